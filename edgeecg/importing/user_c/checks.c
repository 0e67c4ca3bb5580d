/* What Clang's checks for undefined behaviour call. Each hands the place to host.c, and goes on. */
#include <stddef.h>
#include <stdint.h>

/* The start of what Clang passes to every check. A shift's has the operands' types after it. */
typedef struct {
    const char *file;
    uint32_t line, column;
} place_t;

typedef struct {
    uint16_t kind, info; /* twice the log2 of an integer's width, plus 1 if it is signed */
} type_t;

typedef struct {
    place_t place;
    const type_t *left, *right;
} shift_t;

typedef void (*tell_t)(const char *kind, const char *file, uint32_t line);
static tell_t tell;

#ifdef _WIN32
__declspec(dllexport)
#endif
void adapter_listen(tell_t listener)
{
    tell = listener;
}

#define CHECK(name, kind) \
    void __ubsan_handle_##name(const place_t *at) { tell(kind, at->file, at->line); }

CHECK(add_overflow, "overflow")
CHECK(sub_overflow, "overflow")
CHECK(mul_overflow, "overflow")
CHECK(negate_overflow, "overflow")
CHECK(divrem_overflow, "division")
CHECK(out_of_bounds, "index")
CHECK(float_cast_overflow, "conversion")

void __ubsan_handle_shift_out_of_bounds(const shift_t *shift, uint64_t value, uint64_t count)
{
    const unsigned width = 1u << (shift->left->info >> 1);
    const char *kind = "count";

    if (count < width) {
        const int is_negative = width <= 64 && (value >> (width - 1) & 1);
        const int loses_bits = width > 64 || (count && value >> (width - count));
        /* A bit that goes into the sign and no further is how counts are sign-extended. */
        kind = is_negative ? "negative" : loses_bits ? "overflow" : "sign";
    }
    tell(kind, shift->place.file, shift->place.line);
}
