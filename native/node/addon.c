// The entry point of the Node-API addon for Linux. src/host/addon.ts loads it, and gives each function's type.
#include "glue.h"

NAPI_MODULE_INIT() {
  bool defined = define_memory(env, exports) == napi_ok && define_fuse(env, exports) == napi_ok &&
                 define_live(env, exports) == napi_ok;
#ifdef WITH_CRYPTO
  defined = defined && define_crypto(env, exports) == napi_ok;
#endif
  return defined ? exports : fail(env, "The addon's functions cannot be defined.");
}
