# Checks the C interface against sorting, without Python. Each target builds in its own folder.
#
#   make sanitize   Clang, AddressSanitizer and UndefinedBehaviorSanitizer
#   make neon       cross-compiled for 64-bit ARM, under qemu-user
#   make windows    cross-compiled with MinGW, under Wine, where `long` has 32 bits
#   make avx512     the AVX-512 back end on SIMDe's emulation, for machines that lack it
#   make portable   the lane arrays that MSVC gets, tiny tree nodes, and only worst-case pivots
#   make clang      only compiles an optimised AVX2 unit and an AVX-512 one with Clang, and the
#                   floating-point mode for Windows on ARM
#   make unfused    no multiply-add is fused, even where the flag against that is missing
#   make fuzz       libFuzzer, for FUZZ_SECONDS

BUILD ?= ../../build/c
FUZZ_SECONDS ?= 1200
CSRC = ../../csrc
SANITIZE = -g1 -fsanitize=address,undefined -fno-sanitize-recover=all -DFM_INSTRUMENTED
X86 = $(filter x86_64,$(shell uname -m))
NATIVE = $(if $(X86),baseline avx2,baseline neon)
INNER = $(MAKE) --no-print-directory OUT=$(BUILD)/$@

sanitize:
	+$(INNER) run CC=clang ISAS="$(NATIVE)" EXTRA="-O0 $(SANITIZE)" CASES=3000
neon:
	+$(INNER) run CC=aarch64-linux-gnu-gcc ISAS=neon EXTRA=-static RUNNER=qemu-aarch64 CASES=1500
# MinGW's GCC does not align the stack for the vectors that it spills.
windows:
	+WINEDEBUG=-all WINEPREFIX=$(abspath $(BUILD))/wine $(INNER) run CC=x86_64-w64-mingw32-gcc EXE=.exe \
	    ISAS="baseline avx2" EXTRA="-static -Wa,-muse-unaligned-vector-move" RUNNER=wine CASES=3000
avx512:
	+$(INNER) run CC=clang ISAS=avx512 EXTRA="-Wno-psabi -DFM_INSTRUMENTED" FLAGS_avx512="$(FLAGS_avx2) -include simde.h" CASES=3000
portable:
	+$(INNER) run ISAS=baseline CASES=3000 \
	    EXTRA="-O0 -DFM_LANE_ARRAYS -DLEAF_KEYS=32 -DBRANCHES=8 -DOPTIMAL_BUDGET=0 -DSAMPLING_BUDGET=0 -DLUCKY_STEPS=0"
clang:
	+$(INNER) $(addprefix $(BUILD)/$@/,avx512.u16.o avx2.f64.o) CC=clang EXTRA=-O3 \
	    FLAGS_avx512="$(FLAGS_avx2) -mavx512f -mavx512bw -mavx512dq -mavx512vl"
	clang --target=aarch64-pc-windows-msvc -ffreestanding -femit-all-decls -S -o - -x c $(CSRC)/simd/float_mode.h \
	    | grep -qi 'msr.*fpcr'
unfused:
	@mkdir -p $(BUILD)
	clang --driver-mode=cl --target=x86_64-linux-gnu -clang:-O2 -fp:precise -arch:AVX2 -I$(CSRC) -c \
	    -Fa$(BUILD)/unfused.s -Fo$(BUILD)/unfused.o -- $(CSRC)/entry/stream.c
	grep -q mulsd $(BUILD)/unfused.s
	! grep -E 'vfn?m(add|sub)' $(BUILD)/unfused.s
fuzz:
	+$(INNER) $(BUILD)/$@/fuzz CC=clang ISAS="$(NATIVE)" EXTRA="$(SANITIZE) -fsanitize=fuzzer -fno-sanitize-coverage=trace-cmp"
	mkdir -p $(BUILD)/corpus
	$(BUILD)/$@/fuzz -max_total_time=$(FUZZ_SECONDS) -max_len=512 -len_control=0 -timeout=60 -artifact_prefix=$(BUILD)/ $(BUILD)/corpus

ALL_FLAGS = -std=c11 -O1 -Wall -Wextra -Wpedantic -Wvla -Werror -ffp-contract=off \
    -fno-strict-aliasing -I$(CSRC) $(ISAS:%=-DHAVE_%) $(EXTRA)
FLAGS_avx2 = -mavx2 -mbmi -mbmi2 -mpopcnt
HEADERS = $(wildcard $(CSRC)/*.h $(CSRC)/*/*.h *.h)
UNIT = $(CSRC)/entry/kernels.c
SOURCES = $(filter-out driver.c fuzz.c $(UNIT),$(wildcard *.c $(CSRC)/*/*.c))
KERNELS = $(foreach isa,$(ISAS),$(foreach key,f64 i64 f32 i32 u16 u8,$(OUT)/$(isa).$(key).o))
isa = $(word 1,$(subst ., ,$*))
key = $(word 2,$(subst ., ,$*))

$(OUT)/%.o: $(UNIT) $(HEADERS)
	@mkdir -p $(OUT)
	@$(CC) $(ALL_FLAGS) $(FLAGS_$(isa)) -DISA=$(isa) -DISA_$(isa) -DKEY=$(key) -DKEY_$(key) -c $< -o $@

$(OUT)/driver$(EXE) $(OUT)/fuzz$(EXE): $(OUT)/%$(EXE): %.c $(SOURCES) $(KERNELS)
	@$(CC) $(ALL_FLAGS) $^ -lm -o $@

run: $(OUT)/driver$(EXE)
	@$(RUNNER) $< $(CASES) $(wildcard finds/*)

.PHONY: sanitize neon windows avx512 portable clang unfused fuzz run
