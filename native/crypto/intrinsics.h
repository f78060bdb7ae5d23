// The compiler's vector intrinsics, without the C library.
#pragma once

// Even when freestanding, GCC's headers include <stdlib.h> for _mm_malloc, unless they believe that is done.
#define _MM_MALLOC_H_INCLUDED
#include <immintrin.h>
