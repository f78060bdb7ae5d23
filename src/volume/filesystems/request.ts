// What a new file system is made from.

export interface FilesystemRequest {
  readonly sizeBytes: number;
  readonly sectorBytes: number;
  readonly clusterBytes: number | undefined;
}
