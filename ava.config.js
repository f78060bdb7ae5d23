/** Files start in this order, the long ones first, so that both cores are busy to the end. */
const LONG_IN_MATRIX = ["/linux/growing", "/linux/releases", "/matrix/linux/", "/matrix/live/", "/matrix/package/"];
const LONG_IN_CI = ["/live/debian", "/vm/system/demo", "/vm/linux/", "/vm/", "/host/volume/corpus", "/host/"];
const ORDER = [...LONG_IN_MATRIX, ...LONG_IN_CI, "/"];
const rank = (path) => ORDER.findIndex((part) => path.slice(import.meta.dirname.length).includes(part));

export default {
  files: ["test/**/*.test.js"],
  // A file runs one virtual machine at a time.
  concurrency: 2,
  workerThreads: false,
  timeout: "20m",
  sortTestFiles: (a, b) => rank(a) - rank(b) || a.localeCompare(b),
};
