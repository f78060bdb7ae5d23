/** Files start in this order, the long ones first, so that both cores are busy to the end. */
const ORDER = ["/live/debian", "/vm/system/demo", "/vm/linux/", "/vm/", "/host/volume/corpus", "/host/", "/"];
const rank = (path) => ORDER.findIndex((part) => path.slice(import.meta.dirname.length).includes(part));

export default {
  files: ["test/**/*.test.js"],
  // A file runs one virtual machine at a time.
  concurrency: 2,
  workerThreads: false,
  timeout: "20m",
  sortTestFiles: (a, b) => rank(a) - rank(b) || a.localeCompare(b),
};
