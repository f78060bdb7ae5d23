import test from "ava";
import { cipherRow } from "../../../dist/src/crypto/ciphers/ciphers.js";
import { CIPHER_ID } from "../../../dist/src/system/format/layout.js";
import { runWith } from "../../support/linux-shell.js";

const KEYS = Buffer.from(Array.from({ length: 256 }, (_, index) => index));
const SETUP = `MASTER_KEYS=${KEYS.toString("hex")} DISK_DEV=disk LOWER_DEV=lower CIPHER_NUMBER=$1; select_cipher`;

test("a table encrypts exactly the sectors from the scope's start to the boundary, under their own numbers", (t) => {
  const [start, sectors] = [2 ** 32 + 2, 3];
  const edges = [0, 1, 2, 3, 4, 5, 6].map((offset) => 2 ** 32 + offset);
  const cases = edges.flatMap((from) => edges.filter((to) => to >= from).map((to) => [from, to]));
  const calls = cases.map(([from, to]) => `SCOPE_START=${from} BOUNDARY=${to}; print_table ${start} ${sectors}; echo`);
  const tables = runWith(["mappings.sh"], [SETUP, ...calls].join("\n"), "1").split("\n\n");

  for (const [index, [from, to]] of cases.entries()) {
    const mapped = [];
    for (const row of tables[index].split("\n")) {
      const [offset, length, target, ...rest] = row.split(" ");
      t.is(Number(offset), mapped.length);
      t.true(Number(length) > 0);
      const [device, sector] = rest.slice(-2);
      if (target === "crypt") t.is(rest[2], sector);
      for (let i = 0; i < Number(length); i++) mapped.push(`${target} ${device} ${Number(sector) + i}`);
    }
    const expected = Array.from({ length: sectors }, (_, i) => start + i).map((sector) =>
      sector >= from && sector < to ? `crypt lower ${sector}` : `linear disk ${sector}`,
    );
    t.deepEqual(mapped, expected);
  }
});

test("each layer of each cipher gets its data key and its tweak key", (t) => {
  const part = (index) => KEYS.toString("hex", 32 * index, 32 * index + 32);
  for (const [name, id] of Object.entries(CIPHER_ID)) {
    const { layers } = cipherRow(name);
    const calls = layers.map((_, index) => `layer_cipher ${index}; echo "$REPLY"`);
    t.is(
      runWith(["mappings.sh"], [SETUP, ...calls].join("\n"), String(id)),
      layers.map((layer, index) => `${layer}-xts-plain64 ${part(index)}${part(layers.length + index)}\n`).join(""),
    );
  }
});
