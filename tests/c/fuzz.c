/* The entry point for libFuzzer. */
#include "case.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    const uint64_t mode = fm_enter_default_float_mode();
    check_case(bytes, size);
    fm_restore_float_mode(mode);
    return 0;
}
