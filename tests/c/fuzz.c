/* The entry point for libFuzzer. */
#include "case.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    check_case(bytes, size);
    return 0;
}
