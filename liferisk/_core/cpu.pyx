"""Which vector instructions both the processor and the operating system support."""

cdef extern from *:
    """
    #if defined(__x86_64__) || defined(_M_X64)
    #ifdef _MSC_VER
    #include <intrin.h>
    static void lr_cpuid(unsigned leaf, unsigned *r) { __cpuidex((int *)r, (int)leaf, 0); }
    static unsigned lr_saved_registers(void) { return (unsigned)_xgetbv(0); }
    #else
    #include <cpuid.h>
    static void lr_cpuid(unsigned leaf, unsigned *r) {
        __cpuid_count(leaf, 0, r[0], r[1], r[2], r[3]);
    }
    static unsigned lr_saved_registers(void) {
        unsigned low, high;
        __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
        return low;
    }
    #endif
    static int lr_vector_level(void) {
        const unsigned fma_xsave_avx = 1u << 12 | 1u << 27 | 1u << 28, avx2 = 1u << 5;
        const unsigned avx512_f_dq_cd_bw_vl = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
        unsigned r[4], saved;
        lr_cpuid(0, r);
        if (r[0] < 7) return 0;
        lr_cpuid(1, r);
        if ((r[2] & fma_xsave_avx) != fma_xsave_avx) return 0;
        saved = lr_saved_registers();
        lr_cpuid(7, r);
        if ((saved & 0x06) != 0x06 || !(r[1] & avx2)) return 0;
        if ((saved & 0xe6) != 0xe6) return 1;
        return (r[1] & avx512_f_dq_cd_bw_vl) == avx512_f_dq_cd_bw_vl ? 2 : 1;
    }
    #else
    static int lr_vector_level(void) { return 0; }
    #endif
    """
    int lr_vector_level()


def vector_level():
    """0 for the baseline, 1 for AVX2 with FMA, 2 for AVX-512."""
    return lr_vector_level()
