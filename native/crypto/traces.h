// Erases what a computation left on the stack and in registers, where C cannot name it.
#pragma once

#include <stddef.h>

// Marks a function that handles secrets. It gets a frame of its own, which erase_traces overwrites afterwards.
#define HANDLES_SECRETS __attribute__((noinline))

enum { MAX_ERASED_BYTES = 1024 };

void erase_stack_and_registers(size_t stack_bytes);

// Call it straight after a HANDLES_SECRETS function, with more bytes than that and its callees use when optimised.
static inline __attribute__((always_inline)) void erase_traces(size_t stack_bytes) {
  erase_stack_and_registers(stack_bytes);
  // This keeps the call from becoming a jump, which would erase from a different depth.
  __asm__ volatile("" ::: "memory");
}
