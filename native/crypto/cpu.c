// Reads the processor's features from CPUID.
#include "cpu.h"

#include <cpuid.h>
#include <stdbool.h>

static bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

static bool system_saves_avx(unsigned leaf1) {
  const unsigned sse_and_avx_state = 6;
  unsigned low, high;
  if (!has_all(leaf1, bit_OSXSAVE | bit_AVX)) return false;
  __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return has_all(low, sse_and_avx_state);
}

unsigned cpu_features(void) {
  unsigned a, b, c, d;
  const unsigned leaf1 = __get_cpuid(1, &a, &b, &c, &d) ? c : 0;
  const unsigned leaf7 = __get_cpuid_count(7, 0, &a, &b, &c, &d) ? b : 0;
  unsigned features = 0;
  if (has_all(leaf1, bit_AES)) features |= CPU_AES;
  if (has_all(leaf1, bit_SSSE3 | bit_SSE4_1) && has_all(leaf7, bit_SHA)) features |= CPU_SHA;
  if (has_all(leaf7, bit_AVX2 | bit_BMI | bit_BMI2) && system_saves_avx(leaf1)) features |= CPU_AVX2;
  return features;
}
