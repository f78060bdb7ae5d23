// A plain model of a folder tree that ignores letter case, and random steps that are taken in it and in our FAT code.
import { randomBytes } from "node:crypto";
import { ROOT } from "../../dist/src/volume/fat/reader.js";

/** Each row is one name to Windows, in its spellings. No two rows are the same name. */
export const SPELLINGS = [
  ["readme.txt", "README.TXT", "ReadMe.txt"],
  ["Maße.txt", "MAßE.TXT"],
  ["Masse.txt", "masse.TXT"],
  ["Maſſe.txt"],
  ["MAẞE.TXT"],
  ["Сок.txt", "СОК.TXT"],
  ["Ток.txt", "ток.txt"],
  ["kirik", "KIRIK"],
  ["kırık", "KıRıK"],
  ["KİRİK"],
  ["\u212airik"],
  ["οδοσ", "ΟΔΟΣ"],
  ["οδος"],
  ["ǆep", "ǄEP"],
  ["ǅep"],
  ["ﬁle"],
  ["file", "FILE"],
  ["caf\u00e9", "CAF\u00c9"],
  ["cafe\u0301"],
  ["日本語の長い名前.文書"],
  ["A long name.tar.gz", "a LONG name.TAR.gz"],
  ["A long name.old.gz"],
  ["ALONGN~1.GZ", "alongn~1.gz"],
  ["Alongn~2.gz"],
  [".dot"],
  [" a + b; [c]"],
  [`${"long ".repeat(23)}name`],
];
const ROW_OF = new Map(SPELLINGS.flatMap((row) => row.map((name) => [name, row[0]])));
const keyOf = (name) => ROW_OF.get(name) ?? name;

/** A node of the model is { name, children } or { name, data }. */
export function modelFolder(name) {
  return { name, children: new Map() };
}

export function addToModel(folder, node) {
  folder.children.set(keyOf(node.name), node);
  return node;
}

/** Every path in the model, with a file's contents or "folder". */
export function modelContents({ children }, path = "") {
  const each = [...children.values()].map((node) => {
    const at = `${path}/${node.name}`;
    return node.children ? { [at]: "folder", ...modelContents(node, at) } : { [at]: node.data.toString("base64") };
  });
  return Object.assign({}, ...each);
}

export async function readWhole(fs, file) {
  const data = Buffer.alloc(file.sizeBytes + 1);
  return data.subarray(0, await fs.read(file, 0, data));
}

/** The same for our FAT code. */
export async function fatContents(fs, folder = ROOT, path = "") {
  const all = {};
  for (const entry of await fs.list(folder)) {
    const at = `${path}/${entry.name}`;
    all[at] = entry.isFolder ? "folder" : (await readWhole(fs, entry)).toString("base64");
    if (entry.isFolder) Object.assign(all, await fatContents(fs, entry, at));
  }
  return all;
}

const holds = (node, other) => node === other || [...(node.children?.values() ?? [])].some((one) => holds(one, other));
const resized = (data, sizeBytes) => Buffer.concat([data], sizeBytes);

/** Takes `count` steps, and throws where the two disagree. Returns the outcomes met, such as "rename ENOTEMPTY". */
export async function takeSteps(fs, model, random, count, largestBytes) {
  const below = (limit) => Math.floor(random() * limit);
  const pick = (list) => list[below(list.length)];
  const size = () => below(pick([1, 600, 5000, largestBytes]));
  const [outcomes, opened] = [new Set(), []];

  /** A folder, a name in it, and what has that name: each on both sides. */
  async function place() {
    let [folder, parent] = [model, ROOT];
    for (;;) {
      const subfolders = [...folder.children.values()].filter((node) => node.children);
      if (subfolders.length === 0 || random() < 0.6) break;
      folder = pick(subfolders);
      parent = await fs.find(parent, folder.name);
    }
    const present = random() < 0.5 ? pick([...folder.children.keys()]) : undefined;
    const name = pick(present ? (SPELLINGS.find(([first]) => first === present) ?? [present]) : pick(SPELLINGS));
    const [node, entry] = [folder.children.get(keyOf(name)), await fs.find(parent, name)];
    if (node?.name !== entry?.name) throw new Error(`${name} finds ${entry?.name}, not ${node?.name}`);
    return { folder, parent, name, node, entry };
  }

  /** Runs `ours`, which must fail with `errno` if there is one. A full volume may refuse anything. */
  async function attempt(label, errno, ours, inModel) {
    const outcome = await ours().then(
      (result) => ({ result }),
      (error) => (error.errno ? error : Promise.reject(error)),
    );
    outcomes.add(`${label} ${outcome.errno ?? "done"}`);
    if (outcome.errno === "ENOSPC" && !errno) return;
    if (outcome.errno !== (errno || undefined)) throw new Error(`${label} gave ${outcome.errno}, not ${errno}`);
    if (!errno) inModel(outcome.result);
  }

  const create = (isFolder) => async () => {
    const { folder, parent, name, node } = await place();
    const made = isFolder ? modelFolder(name) : { name, data: Buffer.alloc(0) };
    const ours = () => fs.create(parent, name, isFolder, new Date());
    await attempt(isFolder ? "mkdir" : "create", node && "EEXIST", ours, () => addToModel(folder, made));
  };
  const withFile = (work) => async () => {
    const { node, entry } = opened.length > 0 && random() < 0.3 ? pick(opened) : await place();
    if (node?.data) await work(node, entry);
  };
  const write = (label, offsetIn) =>
    withFile((node, entry) => {
      const [offset, data] = [offsetIn(node), randomBytes(size() + 1)];
      const inModel = (written) => {
        node.data = resized(node.data, Math.max(node.data.length, offset + written));
        data.copy(node.data, offset, 0, written);
      };
      return attempt(label, undefined, () => fs.write(entry, offset, data), inModel);
    });
  const truncate = withFile((node, entry) => {
    const sizeBytes = size();
    const inModel = () => Object.assign(node, { data: resized(node.data, sizeBytes) });
    return attempt("truncate", undefined, () => fs.resize(entry, sizeBytes), inModel);
  });
  const read = withFile(async (node, entry) => {
    if (!node.data.equals(await readWhole(fs, entry))) throw new Error(`${node.name} has other contents`);
    if (fs.isRemoved(entry)) outcomes.add("read removed");
  });
  const open = withFile(async (node, entry) => {
    fs.open(entry);
    if (opened.push({ node, entry }) > 3) await fs.release(opened.shift().entry);
  });
  async function remove() {
    const { folder, name, node, entry } = await place();
    if (!node) return;
    const inModel = () => folder.children.delete(keyOf(name));
    await attempt("remove", node.children?.size > 0 && "ENOTEMPTY", () => fs.remove(entry), inModel);
  }
  async function rename() {
    const [from, to] = [await place(), await place()];
    if (!from.node) return;
    const replaced = to.node === from.node ? undefined : to.node;
    const errno =
      (holds(from.node, to.folder) && "EINVAL") ||
      (replaced?.children && from.node.data && "EISDIR") ||
      (replaced?.data && from.node.children && "ENOTDIR") ||
      (replaced?.children?.size > 0 && "ENOTEMPTY");
    const inModel = () => {
      from.folder.children.delete(keyOf(from.name));
      addToModel(to.folder, Object.assign(from.node, { name: replaced?.name ?? to.name }));
    };
    await attempt(replaced ? "replace" : "rename", errno, () => fs.rename(from.entry, to.parent, to.name), inModel);
  }

  const steps = [
    ...[create(false), create(false), create(true), remove, rename, rename, truncate, read, open],
    write("write", size),
    write("append", (node) => node.data.length),
    () => pick([() => fs.save(), () => fs.sync(), () => fs.settle()])(),
  ];
  for (let step = 0; step < count; step++) await pick(steps)();
  return outcomes;
}
