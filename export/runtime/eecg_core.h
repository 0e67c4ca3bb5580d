/* edgeecg runtime: what the kernels share. MIT licence.
 *
 * The kernels are C99 with no heap, floating point, division or mutable globals. They take
 * integers to be two's complement and >> to keep the sign, as every current compiler does.
 * Define EECG_PORTABLE to turn off the paths tuned for a processor; the output is the same.
 */
#ifndef EECG_CORE_H
#define EECG_CORE_H

#include <stddef.h>
#include <stdint.h>

/* The release of edgeecg that these headers are from: 0.2 is 2, and 1.0 would be 100. */
#define EECG_RUNTIME 2
#ifndef EECG_RUNTIME_NEEDED
#error "This model was exported by an earlier edgeecg than the eecg_*.h files beside it. Export every model in this folder again, with one version."
#endif

/* A function that is always inlined, one that never is, and an array on a word boundary. */
#ifdef __GNUC__
#define EECG_INLINE static __inline__ __attribute__((always_inline, unused))
#define EECG_CALLED static __attribute__((noinline, unused))
#define EECG_ALIGNED __attribute__((aligned(4)))
#else
#define EECG_INLINE static inline
#define EECG_CALLED static
#define EECG_ALIGNED
#endif

/* Declares a table of weights. It is constant, and so in flash, unless EECG_WEIGHTS_IN_RAM is
 * defined: then the start-up code copies it to RAM, like any initialised variable. `used` keeps the
 * compiler from noticing that nothing writes to it, and moving it back. */
#if !defined(EECG_WEIGHTS_IN_RAM)
#define EECG_TABLE static const
#elif defined(__GNUC__) && defined(__ELF__)
#define EECG_TABLE static __attribute__((used, section(".data.eecg_tables")))
#elif defined(__GNUC__)
#define EECG_TABLE static __attribute__((used))
#else
#define EECG_TABLE static
#endif

/* Position-independent code keeps its base in r9, and an interrupt may rely on it at any time.
 * Define EECG_KEEP_R9 yourself if you reserve that register for another reason. */
#if (defined(__PIC__) || defined(__ARM_RWPI)) && !defined(EECG_KEEP_R9)
#define EECG_KEEP_R9
#endif

#if defined(__GNUC__) && !defined(EECG_PORTABLE)
#if defined(__ARM_FEATURE_DSP) && defined(__thumb2__) && !defined(__ARM_BIG_ENDIAN)
#define EECG_DSP 1 /* Cortex-M4, M7 and M33 */
#ifndef EECG_KEEP_R9
#define EECG_DSP_ALL_REGISTERS 1
#endif
#elif defined(__thumb__) && !defined(__thumb2__) && !defined(EECG_KEEP_R9)
#define EECG_THUMB1 1 /* Cortex-M0, M0+ and M23 */
#elif defined(__SSE2__)
#define EECG_SSE2 1
#endif
#endif

/* Before a short loop: unrolls it, on the cores where the branch is a large part of its cost. */
#if defined(EECG_DSP) && (defined(__clang__) || __GNUC__ >= 8)
#define EECG_UNROLLED _Pragma("GCC unroll 8")
#else
#define EECG_UNROLLED
#endif

/* Hides a value from the optimiser, so that it neither folds a table into its code nor unrolls a
 * loop. Both are larger, and no quicker. */
#if defined(EECG_DSP) || defined(EECG_THUMB1)
#define EECG_OPAQUE(variable) __asm__("" : "+r"(variable))
#else
#define EECG_OPAQUE(variable) (void)(variable)
#endif

#ifdef EECG_DSP
/* Two int16 values, read as one word. */
typedef int32_t __attribute__((may_alias)) eecg_pair_t;

/* sum + a.low * b.low + a.high * b.high */
EECG_INLINE int32_t eecg_smlad(int32_t a, int32_t b, int32_t sum)
{
    __asm__("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(a), "r"(b));
    return sum;
}
#endif

/* x, held to the range of int16. The equations call it saturate16. */
EECG_INLINE int16_t eecg_saturate(int32_t x)
{
#ifdef EECG_DSP
    __asm__("ssat %0, #16, %1" : "=r"(x) : "r"(x));
    if (x < -32768 || x > 32767) __builtin_unreachable();
    return (int16_t)x;
#elif defined(EECG_THUMB1)
    /* Compilers test each limit in turn, from constants that they have no registers for. */
    int32_t y;
    __asm__(".syntax unified\n sxth %0, %1\n cmp %0, %1\n beq 1f\n"
            "asrs %1, #31\n movs %0, #1\n lsls %0, #15\n subs %0, #1\n eors %0, %1\n1:"
            : "=&l"(y), "+l"(x)
            :
            : "cc");
    if (y < -32768 || y > 32767) __builtin_unreachable();
    return (int16_t)y;
#else
    return (int16_t)(x > 32767 ? 32767 : x < -32768 ? -32768 : x);
#endif
}

/* x / 2^bits, with halves rounded up. x + 2^(bits - 1) must fit. */
EECG_INLINE int32_t eecg_shift_rounded(int32_t x, int bits)
{
    return (x + ((int32_t)1 << bits >> 1)) >> bits;
}

/* a * b in 64 bits. A Cortex-M0+ has no instruction for it, and the library's call is slow. */
EECG_INLINE int64_t eecg_wide(int32_t a, int32_t b)
{
#ifdef EECG_THUMB1
    const int32_t a_high = a >> 16, a_low = a & 0xFFFF, b_high = b >> 16, b_low = b & 0xFFFF;
    const uint32_t low = (uint32_t)a_low * (uint32_t)b_low;
    const int32_t first = a_high * b_low + (int32_t)(low >> 16);
    const int32_t second = a_low * b_high + (first & 0xFFFF);
    const int32_t high = a_high * b_high + (first >> 16) + (second >> 16);
    return (int64_t)((uint64_t)(uint32_t)high << 32 | (uint32_t)second << 16 | (low & 0xFFFF));
#else
    return (int64_t)a * b;
#endif
}

/* a * b / 2^16, rounded down. */
EECG_INLINE int32_t eecg_scale(int32_t a, int16_t b)
{
#ifdef EECG_DSP
    __asm__("smulwb %0, %1, %2" : "=r"(a) : "r"(a), "r"((int32_t)b));
    return a;
#else
    return (a >> 16) * b + (((a & 0xFFFF) * b) >> 16);
#endif
}

/* sum + eecg_scale(a, b), for b in the range of int16. */
EECG_INLINE int32_t eecg_scale_add(int32_t a, int32_t b, int32_t sum)
{
#ifdef EECG_DSP
    __asm__("smlawb %0, %1, %2, %3" : "=r"(sum) : "r"(a), "r"(b), "r"(sum));
    return sum;
#else
    return sum + eecg_scale(a, (int16_t)b);
#endif
}

/* a * 2^bits / b, rounded down, for b under 2^31 and a result that fits. It is long division,
 * since a Cortex-M0+ cannot divide. */
EECG_CALLED uint32_t eecg_divide(uint32_t a, uint32_t b, int bits)
{
    uint32_t rest = 0, quotient = 0;
    for (bits += 32; bits > 0; bits--) {
        rest = rest << 1 | a >> 31;
        a <<= 1;
        quotient <<= 1;
        if (rest >= b) {
            rest -= b;
            quotient++;
        }
    }
    return quotient;
}

/* window = [window[count], ..., window[length - 1], fresh[0], ..., fresh[count - 1]] */
EECG_CALLED void eecg_slide(int16_t *window, size_t length, const int16_t *fresh, size_t count)
{
    const int16_t *const end = window + length;
    const int16_t *from = window + count;
    EECG_UNROLLED
    while (from != end) {
        EECG_OPAQUE(from);
        *window++ = *from++;
    }
    while (window != end) *window++ = *fresh++;
}

#endif
