import test from "ava";
import { CIPHER_ID } from "../../../dist/src/system/format/layout.js";
import { testVariant } from "../../support/loader/variants.js";

// test/matrix has every pairing of cipher, key derivation and processor.
for (const [index, cipher] of Object.keys(CIPHER_ID).entries()) {
  testVariant(test, {
    cipher,
    format: index % 2 ? "truecrypt" : "veracrypt",
    cpu: index % 4 < 2 ? undefined : "qemu64",
  });
}
