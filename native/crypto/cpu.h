// Which instructions this x86-64 processor has. Like all of this folder, it needs no C library.
#pragma once

enum {
  CPU_AES = 1 << 0,
  // The SHA extensions, with SSSE3 and SSE4.1.
  CPU_SHA = 1 << 1,
  // AVX2, BMI1 and BMI2, under an operating system that saves the AVX registers.
  CPU_AVX2 = 1 << 2,
};

// Ask once and keep the answer: CPUID is slow in a virtual machine.
unsigned cpu_features(void);
