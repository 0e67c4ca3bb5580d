/* The memory functions that a compiler may call even in freestanding code.
 *
 * They move words where they can, as a C library's do, so that cycle counts stay typical. Volatile
 * keeps the compiler from turning their loops back into calls to themselves.
 */
#include <stddef.h>
#include <stdint.h>

/* With -flto, a compiler calls them only after it has dropped what seemed unused. */
#define KEPT __attribute__((used))

typedef uint32_t __attribute__((may_alias)) word_t;

KEPT void *memcpy(void *target, const void *source, size_t n)
{
    volatile uint8_t *to = target;
    const uint8_t *from = source;

    if ((((uintptr_t)to | (uintptr_t)from) & 3) == 0)
        for (; n >= 4; n -= 4, to += 4, from += 4) *(volatile word_t *)to = *(const word_t *)from;
    while (n--) *to++ = *from++;
    return target;
}

KEPT void *memmove(void *target, const void *source, size_t n)
{
    volatile uint8_t *to = target;
    const uint8_t *from = source;

    /* The memcpy above runs forwards, which is safe unless the target starts inside the source. */
    if ((uintptr_t)to - (uintptr_t)from >= n) return memcpy(target, source, n);
    while (n--) to[n] = from[n];
    return target;
}

KEPT void *memset(void *target, int value, size_t n)
{
    volatile uint8_t *to = target;

    if (((uintptr_t)to & 3) == 0)
        for (; n >= 4; n -= 4, to += 4) *(volatile word_t *)to = (uint8_t)value * 0x01010101u;
    while (n--) *to++ = (uint8_t)value;
    return target;
}

#ifdef __ARM_EABI__

/* Arm's ABI has names of its own for these, with variants for known alignments. */
#define ALIGNED_VARIANTS(name, ...)                          \
    void name##4(__VA_ARGS__) __attribute__((alias(#name))); \
    void name##8(__VA_ARGS__) __attribute__((alias(#name)))

KEPT void __aeabi_memcpy(void *to, const void *from, size_t n) { memcpy(to, from, n); }
KEPT void __aeabi_memmove(void *to, const void *from, size_t n) { memmove(to, from, n); }
KEPT void __aeabi_memset(void *to, size_t n, int value) { memset(to, value, n); }
KEPT void __aeabi_memclr(void *to, size_t n) { memset(to, 0, n); }

ALIGNED_VARIANTS(__aeabi_memcpy, void *, const void *, size_t);
ALIGNED_VARIANTS(__aeabi_memmove, void *, const void *, size_t);
ALIGNED_VARIANTS(__aeabi_memset, void *, size_t, int);
ALIGNED_VARIANTS(__aeabi_memclr, void *, size_t);

#endif
