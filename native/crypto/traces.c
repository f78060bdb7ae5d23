// Zeroes the stack below the caller, the vector registers, and the general registers that a callee may change.
#include "traces.h"

#include <stdint.h>

typedef uint64_t chunk __attribute__((vector_size(16)));

#define ZERO_VECTOR(n) __asm__ volatile("pxor %%xmm" #n ", %%xmm" #n ::: "xmm" #n)
#define ZERO_GENERAL(name) __asm__ volatile("xor %%" #name ", %%" #name ::: #name, "cc")

__attribute__((noinline)) void erase_stack_and_registers(size_t stack_bytes) {
  volatile chunk stack[MAX_ERASED_BYTES / sizeof(chunk)];
  const size_t chunks = sizeof stack / sizeof *stack;
  // The stack grows down, so the end of the array is what lies next to the caller.
#pragma GCC unroll 8
  for (size_t i = chunks - stack_bytes / sizeof(chunk); i < chunks; i++) stack[i] = (chunk){0, 0};

  // This folder's vectors have 128 bits. Where a compiler uses wider ones, it zeroes their upper halves itself.
  ZERO_VECTOR(0); ZERO_VECTOR(1); ZERO_VECTOR(2); ZERO_VECTOR(3);
  ZERO_VECTOR(4); ZERO_VECTOR(5); ZERO_VECTOR(6); ZERO_VECTOR(7);
  ZERO_VECTOR(8); ZERO_VECTOR(9); ZERO_VECTOR(10); ZERO_VECTOR(11);
  ZERO_VECTOR(12); ZERO_VECTOR(13); ZERO_VECTOR(14); ZERO_VECTOR(15);
  ZERO_GENERAL(rax); ZERO_GENERAL(rcx); ZERO_GENERAL(rdx); ZERO_GENERAL(rsi); ZERO_GENERAL(rdi);
  ZERO_GENERAL(r8); ZERO_GENERAL(r9); ZERO_GENERAL(r10); ZERO_GENERAL(r11);
}
