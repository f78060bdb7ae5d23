// cryptsetup and tcplay need a kernel with dm-crypt and the ciphers, so they run in one boot of the tools guest.
import { createHash, randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { smallGuest, withVm } from "../../../dist/harness/index.js";
import { ciphersFor } from "../../../dist/src/volume/create/choose-format.js";
import { createHiddenVolume, getFiles, putFiles } from "../../../dist/src/volume/index.js";
import { fileWith, scratch } from "../../support/cli.js";
import { cheap, FIRST, KIB, MIB, makeVolume, probe, readAt, SECOND, tool, withVolume } from "../../support/volumes.js";

const SLOT_BYTES = 2 * MIB;
const KEYFILE = randomBytes(300);
const FILE_NAME = "A file with a long name.bin";

// Linux has no Kuznyechik.
const CASES = [
  ...ciphersFor("VERA")
    .filter((cipher) => !cipher.includes("kuznyechik"))
    .map((cipher) => ({ format: "veracrypt", cipher })),
  { format: "veracrypt", hash: "sha256", keyfile: true, password: "long ".repeat(15) },
  { format: "veracrypt", hidden: true, cipher: "serpent" },
  { format: "truecrypt", hash: "ripemd160", cipher: "serpent-twofish-aes" },
  { format: "truecrypt", hash: "whirlpool", keyfile: true, password: "" },
  { format: "truecrypt", hidden: true, keyfile: true },
  { format: "truecrypt5", cipher: "aes-twofish" },
  { format: "truecrypt5", hidden: true },
];

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** A volume that holds one random file, and how cryptsetup opens it. */
async function prepare(folder, index, { format, cipher = "aes", hash = "sha512", hidden, keyfile, password = SECOND }) {
  const credentials = cheap(format, password, { keyfiles: keyfile ? [fileWith(folder, "key", KEYFILE)] : [] });
  const own = hidden ? {} : { credentials, cipher, hash };
  const path = await makeVolume(folder, format, { name: `${index}`, sizeBytes: SLOT_BYTES, ...own });
  if (hidden) await createHiddenVolume(path, credentials, probe(FIRST), { cipher, hash, sizeBytes: 500 * KIB });
  const contents = randomBytes(40 * KIB + index);
  await withVolume(path, { ...credentials, pim: 1 }, { hash, writable: true }, (volume) =>
    putFiles(volume, [fileWith(folder, FILE_NAME, contents)], "/folder/"),
  );
  const flags = [
    `--hash ${hash}`,
    format === "veracrypt" ? "--veracrypt-pim 1" : "--disable-veracrypt",
    hidden ? "--tcrypt-hidden" : "",
    keyfile ? "--key-file /run/key" : "",
  ];
  return { path, password, flags: flags.join(" "), digest: sha256(contents) };
}

/** Makes one slot of the disk a device of its own. */
function mapSlot(index) {
  const table = `0 ${SLOT_BYTES / 512} linear /dev/vda ${(index * SLOT_BYTES) / 512}`;
  return `dmsetup create slot${index} --table "${table}" && dmsetup mknodes`;
}

async function fillWithTcplay(vm, index) {
  const device = `/dev/mapper/slot${index}`;
  await vm.shell(mapSlot(index));
  // tcplay reads passwords from the terminal.
  async function converse(command, dialogue) {
    await vm.serial.write(`${command}; echo "ended with $?"\n`);
    for (const [prompt, answer] of dialogue) {
      await vm.serial.waitFor(prompt);
      await vm.serial.write(`${answer}\n`);
    }
    await vm.serial.waitFor("ended with 0");
  }
  await converse(`tcplay -c -z -w -a whirlpool -b TWOFISH-256-XTS,AES-256-XTS -k /run/key -d ${device}`, [
    ["Passphrase:", FIRST],
    ["Repeat passphrase:", FIRST],
    ["(y/n)", "y"],
  ]);
  await converse(`tcplay -m theirs -k /run/key -d ${device}`, [["Passphrase:", FIRST]]);
  const output = await vm.shell(`dmsetup mknodes && cat /dev/vdb > /dev/mapper/theirs &&
    mount -t vfat /dev/mapper/theirs /run/m && head -c 100000 /dev/urandom > "/run/m/${FILE_NAME}" &&
    sha256sum "/run/m/${FILE_NAME}" && umount /run/m && sync`);
  return output.slice(0, 64);
}

test.serial("cryptsetup reads our volumes' files, and we read those of a volume that tcplay made", async (t) => {
  const folder = scratch(t);
  const volumes = [];
  for (const [index, row] of CASES.entries()) volumes.push(await prepare(folder, index, row));
  const slots = [...volumes.map(({ path }) => readFileSync(path)), Buffer.alloc(SLOT_BYTES)];
  const disk = fileWith(folder, "disk", Buffer.concat(slots));
  const emptyFat = fileWith(folder, "fat", Buffer.alloc(SLOT_BYTES - 256 * KIB));
  await tool("mkfs.fat", [emptyFat]);
  const extra = [disk, emptyFat].map((path) => ({ path, bus: "virtio-blk" }));

  const digest = await withVm(
    { disks: [{ path: await smallGuest({ tools: true }), throwaway: true }, ...extra] },
    async (vm) => {
      await vm.shell(
        "modprobe -a dm-crypt xts serpent_generic twofish_generic camellia_generic algif_skcipher vfat; mkdir /run/m",
      );
      await vm.writeFile("/run/key", KEYFILE);
      for (const [index, { password, flags, digest }] of volumes.entries()) {
        const output = await vm.shell(`${mapSlot(index)} &&
        echo "${password}" | cryptsetup open --type tcrypt --readonly ${flags} /dev/mapper/slot${index} plain${index} &&
        mount -t vfat -o ro /dev/mapper/plain${index} /run/m && sha256sum "/run/m/folder/${FILE_NAME}" && umount /run/m`);
        t.true(output.includes(digest), JSON.stringify(CASES[index]));
      }
      return fillWithTcplay(vm, volumes.length);
    },
  );

  const theirs = fileWith(folder, "theirs", readAt(disk, volumes.length * SLOT_BYTES, SLOT_BYTES));
  await withVolume(
    theirs,
    { password: FIRST, keyfiles: [join(folder, "key")] },
    { hash: undefined },
    async (volume) => {
      t.like(volume.info, { magic: "TRUE", prf: "whirlpool", cipher: "aes-twofish" });
      await getFiles(volume, FILE_NAME, join(folder, "read"));
    },
  );
  t.is(sha256(readFileSync(join(folder, "read"))), digest);
});
