import test from "ava";
import { CIPHER_ID, FORMAT_ID } from "../../../dist/src/system/format/layout.js";
import { testVariant } from "../../support/loader/variants.js";

for (const cipher of Object.keys(CIPHER_ID)) {
  for (const format of Object.keys(FORMAT_ID)) {
    testVariant(test, { cipher, format, cpu: "486" });
    testVariant(test, { cipher, format, rescue: true });
  }
}
