/* What string.h declares, beyond the three functions of boards/memory.c. A user's own
 * definition takes the place of any of them. */
#include <string.h>

/* On Windows two weak definitions clash, and the compiler's runtime has some of these. The system's
 * library has them all, and it too gives way to a user's. */
#ifndef _WIN32
#define WEAK __attribute__((weak))

WEAK int memcmp(const void *a, const void *b, size_t n)
{
    const unsigned char *x = a, *y = b;
    for (; n > 0; n--, x++, y++)
        if (*x != *y) return *x - *y;
    return 0;
}

WEAK void *memchr(const void *bytes, int value, size_t n)
{
    const unsigned char *at = bytes;
    for (; n > 0; n--, at++)
        if (*at == (unsigned char)value) return (void *)at;
    return NULL;
}

WEAK size_t strlen(const char *text)
{
    size_t n = 0;
    while (text[n]) n++;
    return n;
}

WEAK int strncmp(const char *a, const char *b, size_t n)
{
    for (; n > 0 && *a && *a == *b; n--) a++, b++;
    return n ? (unsigned char)*a - (unsigned char)*b : 0;
}

WEAK int strcmp(const char *a, const char *b) { return strncmp(a, b, (size_t)-1); }

WEAK char *strncpy(char *target, const char *source, size_t n)
{
    size_t i;
    for (i = 0; i < n; i++) target[i] = *source ? *source++ : 0;
    return target;
}

WEAK char *strcpy(char *target, const char *source)
{
    return memcpy(target, source, strlen(source) + 1);
}

WEAK char *strcat(char *target, const char *source)
{
    strcpy(target + strlen(target), source);
    return target;
}

WEAK char *strchr(const char *text, int value) { return memchr(text, value, strlen(text) + 1); }
#endif

#ifdef __arm__
/* Newlib's maths functions, which a build with GCC links, set errno through this. */
WEAK int *__errno(void)
{
    static int value;
    return &value;
}
#endif
