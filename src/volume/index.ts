// The library's public exports for creating, opening, changing and copying volumes.

export { type ChangeOptions, changePassword } from "./change-password.js";
export { type CreateOptions, createVolume } from "./create.js";
export type { Credentials } from "./credentials.js";
export { type Destination, type ExportOptions, exportVolume } from "./export.js";
export { getFiles } from "./files/get.js";
export { listFiles, type VolumeEntry } from "./files/list.js";
export { type PutResult, putFiles } from "./files/put.js";
export type { TransferOptions, TransferResult } from "./files/transfer.js";
export type { FilesystemName } from "./filesystems/prepare.js";
export { type BackupOptions, type BackupResult, backupHeader } from "./header-backup.js";
export { type RestoreOptions, restoreHeader } from "./header-restore.js";
export { createHiddenVolume, type HiddenLimit, type HiddenOptions, largestHiddenSize } from "./hidden.js";
export type { VolumeFormat, VolumeInfo } from "./info.js";
export { type GenerateKeyfileOptions, generateKeyfile } from "./keyfiles.js";
export { type MigrateCopyOptions, migrateByCopy, migrateHeader } from "./migrate.js";
export { inspectVolume, type OpenOptions, type OpenVolume, openVolume } from "./open.js";
