/* Checks seeded random cases: `driver COUNT [FILE...]`. Each file is one more case. */
#include <stdio.h>
#include <stdlib.h>

#include "case.h"

int main(int argc, char **argv) {
    const int count = argc > 1 ? atoi(argv[1]) : 1000;
    choices seeds = {.state = 1};
    uint8_t bytes[4096];
    for (int i = 0; i < count; i++) {
        for (int j = 0; j < 8; j++)
            bytes[j] = (uint8_t)(noise(&seeds) >> 32);
        check_case(bytes, 8);
    }
    for (int i = 2; i < argc; i++) {
        FILE *file = fopen(argv[i], "rb");
        EXPECT(file);
        check_case(bytes, fread(bytes, 1, sizeof bytes, file));
        fclose(file);
    }

    const char *names[] = {"baseline", "avx2", "avx512", "neon"};
    printf("%d cases agree with sorting on", count + (argc > 2 ? argc - 2 : 0));
    for (int isa = 0; isa < FM_ISA_COUNT; isa++)
        if (fm_isa_available((fm_isa)isa))
            printf(" %s", names[isa]);
    printf("\n");
    return 0;
}
