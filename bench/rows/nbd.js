import { randomBytes } from "node:crypto";
import { appendFileSync, existsSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { requireTool } from "../../dist/src/host/tools.js";

const MIB = 2 ** 20;
const LUKS_HEADER_BYTES = 2 * MIB;
const VOLUME_HEADERS_BYTES = 256 * 1024;

/** Ours and each peer get an image of their own, with AES-256 in XTS over 512-byte sectors. */
async function serverCommands({ folder, binary }, sizeBytes) {
  const password = join(folder, "password");
  writeFileSync(password, "a password for the benchmark");
  const [volume, qemuImage, nbdkitImage] = ["volume", "qemu.luks", "nbdkit.luks"].map((name) => join(folder, name));
  const recipe = ["--size", String(sizeBytes + VOLUME_HEADERS_BYTES), "--filesystem", "none", "--quick"];
  await execa(process.execPath, [binary, "volume", "create", volume, ...recipe, "--password-file", password]);
  for (const image of [qemuImage, nbdkitImage]) {
    writeFileSync(image, "");
    truncateSync(image, LUKS_HEADER_BYTES + sizeBytes);
    const format = "luksFormat -q --type luks1 -c aes-xts-plain64 -s 512 --pbkdf-force-iterations 1000".split(" ");
    await execa(requireTool("cryptsetup"), [...format, image, password]);
  }
  const inList = (path) => path.replaceAll(",", ",,");
  return {
    ours: (socket) => [process.execPath, binary, "serve", volume, "--socket", socket, "--password-file", password],
    "qemu-nbd": (socket) => [
      ...["qemu-nbd", "--persistent", "--shared=8", "--socket", socket],
      ...["--object", `secret,id=key,file=${inList(password)}`],
      ...["--image-opts", `driver=luks,key-secret=key,file.filename=${inList(qemuImage)}`],
    ],
    nbdkit: (socket) => ["nbdkit", "-f", "-U", socket, "--filter=luks", "file", nbdkitImage, `passphrase=+${password}`],
  };
}

async function start(name, command, folder) {
  const socket = join(folder, `${name}.sock`);
  const [tool, ...args] = command(socket);
  const child = execa(tool, args, { reject: false });
  while (!existsSync(socket)) {
    if (child.exitCode !== null) throw new Error(`${name} did not start: ${(await child).stderr}`);
    await sleep(20);
  }
  return { name, uri: `nbd+unix:///?socket=${socket}`, stop: () => child.kill() && child };
}

async function secondsToCopy(source, target) {
  const startMs = performance.now();
  await execa("nbdcopy", [source, target]);
  return (performance.now() - startMs) / 1000;
}

async function operationsPerSecond(uri, direction, seconds) {
  const load = [`--rw=rand${direction}`, "--bs=4k", "--iodepth=32", "--time_based", `--runtime=${1000 * seconds}ms`];
  const { stdout } = await execa("fio", [
    "--name=random",
    "--ioengine=nbd",
    `--uri=${uri}`,
    ...load,
    "--output-format=json",
  ]);
  return JSON.parse(stdout.slice(stdout.indexOf("{"))).jobs[0][direction].iops;
}

export default {
  name: "nbd",
  title: "On-the-fly I/O over NBD, AES-256-XTS, images in the page cache",
  async run(context) {
    const { folder, rounds, small } = context;
    const [mebibytes, seconds] = small ? [16, 0.2] : [1024, 1];
    const source = join(folder, "source");
    const piece = randomBytes(16 * MIB);
    for (let done = 0; done < mebibytes; done += 16) appendFileSync(source, piece);

    const sequential = { unit: "s", better: "lower", target: "twice as fast as the faster peer" };
    const random = { unit: "IOPS", better: "higher", target: "level with the faster peer" };
    const works = [
      {
        work: `nbdcopy, writing ${mebibytes} MiB`,
        ...sequential,
        writes: true,
        measure: (uri) => secondsToCopy(source, uri),
      },
      { work: `nbdcopy, reading ${mebibytes} MiB`, ...sequential, measure: (uri) => secondsToCopy(uri, "null:") },
      {
        work: "fio, 4 KiB random reads, 32 in flight",
        ...random,
        measure: (uri) => operationsPerSecond(uri, "read", seconds),
      },
      {
        work: "fio, 4 KiB random writes, 32 in flight",
        ...random,
        writes: true,
        measure: (uri) => operationsPerSecond(uri, "write", seconds),
      },
    ];

    const servers = [];
    try {
      for (const [name, command] of Object.entries(await serverCommands(context, mebibytes * MIB))) {
        servers.push(await start(name, command, folder));
      }
      // Each image is written once beforehand, so that no timed run allocates its blocks or its cache.
      for (const { uri } of servers) await execa("nbdcopy", ["--flush", source, uri]);
      const results = [];
      for (const { measure, writes, ...row } of works) {
        const [ours, ...peers] = servers.map(({ name, uri }) => ({ name, uri, samples: [] }));
        for (let round = 0; round < rounds; round++) {
          for (const { uri, samples } of [ours, ...peers]) {
            samples.push(await measure(uri));
            // No run pays for the write-back of the one before.
            if (writes) await execa("sync", ["--file-system", folder]);
          }
        }
        results.push(
          ...peers.map(({ name, samples }) => ({ ...row, peer: `${name}, LUKS`, ours: ours.samples, theirs: samples })),
        );
      }
      return results;
    } finally {
      await Promise.all(servers.map(({ stop }) => stop()));
    }
  },
};
