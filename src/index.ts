// The library. Whatever is exported here keeps working in every later release.
export * from "./crypto/index.js";
export type { BlockDevice } from "./disk/block-device.js";
export { type Diagnosis, diagnose } from "./doctor.js";
export {
  DataLossError,
  type ErrorKind,
  RefusedError,
  TrackzeroError,
  UsageError,
  WrongPasswordError,
} from "./errors.js";
export * from "./mount/index.js";
export type { Observer, Progress } from "./progress.js";
export * from "./system/index.js";
export * from "./volume/index.js";
