// The library's public exports for creating, opening, changing and copying volumes.

export { type CreateOptions, createVolume } from "./create/create.js";
export { createHiddenVolume, type HiddenLimit, type HiddenOptions, largestHiddenSize } from "./create/hidden.js";
export { type Destination, type ExportOptions, exportVolume } from "./export.js";
export { getFiles } from "./files/get.js";
export { listFiles, type VolumeEntry } from "./files/list.js";
export { type PutResult, putFiles } from "./files/put.js";
export type { TransferOptions, TransferResult } from "./files/transfer.js";
export type { FilesystemName } from "./filesystems/prepare.js";
export { type BackupOptions, type BackupResult, backupHeader } from "./header/backup.js";
export { type ChangeOptions, changePassword } from "./header/change-password.js";
export { type RestoreOptions, restoreHeader } from "./header/restore.js";
export type { VolumeFormat, VolumeInfo } from "./info.js";
export { type MigrateCopyOptions, migrateByCopy, migrateHeader } from "./migrate.js";
export { inspectVolume, type OpenOptions, type OpenVolume, openVolume } from "./open.js";
export type { Credentials } from "./unlock/credentials.js";
export { type GenerateKeyfileOptions, generateKeyfile } from "./unlock/keyfiles.js";
