// Closes a resource once the work on it has ended, however that ends.

/** Runs `work` on something that must be closed afterwards. */
export async function using<R extends { close(): Promise<void> }, T>(
  opening: R | Promise<R>,
  work: (resource: R) => Promise<T>,
): Promise<T> {
  const resource = await opening;
  try {
    return await work(resource);
  } finally {
    await resource.close();
  }
}
