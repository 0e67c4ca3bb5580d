/* Runs the library that argv[1] names, a user's C with adapter.c, in a process of its own.
 *
 * It first writes the header's macros, as six int64. A request is then a uint32 count and that
 * many int32 samples, at most BLOCK. Its answer is an int32 status and as many int16 samples,
 * then as many estimates. A library with checks.c has what it finds written to standard error.
 */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#include <windows.h>
#include <shellapi.h>
/* argv has only the letters of the code page, and a user's folder may have others. */
#define dlopen(path, flags) LoadLibraryW(CommandLineToArgvW(GetCommandLineW(), &argc)[1])
#define dlsym GetProcAddress
#define alarm(seconds)
#else
#include <dlfcn.h>
#include <unistd.h>
#endif

/* Ends an endless loop even if edgeecg itself has been killed. */
#define ORPHAN_S 60

/* Tells of each kind of finding once: a check in a loop may fail at every sample. */
static void report(const char *kind, const char *file, uint32_t line)
{
    static const char *told[16];
    size_t i;

    for (i = 0; told[i]; i++)
        if (strcmp(told[i], kind) == 0) return;
    told[i] = kind;
    fprintf(stderr, "%s\t%lu\t%s\n", kind, (unsigned long)line, file);
    fflush(stderr);
}

int main(int argc, char **argv)
{
    static int32_t in[BLOCK];
    static int16_t out[2 * BLOCK];
    int64_t macros[6];
    uint32_t n;

    void *library = argc == 2 ? dlopen(argv[1], RTLD_NOW) : NULL;
    if (!library) return 1;
    void (*read_macros)(int64_t *) = (void (*)(int64_t *))dlsym(library, "adapter_macros");
    int32_t (*denoise)(const int32_t *, size_t, int16_t *) =
        (int32_t(*)(const int32_t *, size_t, int16_t *))dlsym(library, "adapter_denoise");
    typedef void (*listen_t)(__typeof__(&report));
    const listen_t listen = (listen_t)dlsym(library, "adapter_listen");
    if (listen) listen(report);
#ifdef _WIN32
    _setmode(0, _O_BINARY);
    _setmode(1, _O_BINARY);
#endif
    read_macros(macros);
    fwrite(macros, sizeof macros, 1, stdout);
    while (fflush(stdout) == 0 && fread(&n, sizeof n, 1, stdin) == 1 && n <= BLOCK) {
        if (fread(in, sizeof *in, n, stdin) != n) break;
        alarm(ORPHAN_S);
        const int32_t status = denoise(in, n, out);
        alarm(0);
        fwrite(&status, sizeof status, 1, stdout);
        fwrite(out, sizeof *out, 2 * n, stdout);
    }
    return 0;
}
