// Where a block cipher receives its key and its blocks. The ciphers take all the blocks through one round before the
// next: the steps of one block wait for each other, while those of different blocks overlap in the processor.

export const capacity: i32 = 4096;
export const data: usize = memory.data(capacity, 16);
