/* Uses ngspice.dll as KiCad does: dll_host.exe DLL COMMAND... runs each command, and prints what
 * ngspice passes to the callback. As in the executable, `-b DECK` reads a deck. */
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <windows.h>

static volatile LONG background_changes;

static int print(char *line, int id, void *user) {
    (void)id, (void)user;
    const bool is_error = !strncmp(line, "stderr ", 7);
    FILE *stream = is_error ? stderr : stdout;
    fprintf(stream, "%s\n", is_error || !strncmp(line, "stdout ", 7) ? line + 7 : line);
    return fflush(stream);
}

static int leave(int status, bool unload, bool quit, int id, void *user) {
    (void)unload, (void)quit, (void)id, (void)user;
    ExitProcess(status);
}

static int background(bool idle, int id, void *user) {
    (void)idle, (void)id, (void)user;
    return InterlockedIncrement(&background_changes);
}

int main(int count, char **words) {
    HMODULE dll = count > 1 ? LoadLibraryExA(words[1], NULL, LOAD_WITH_ALTERED_SEARCH_PATH) : NULL;
    if (!dll) return fputs("cannot load the library\n", stderr), 2;
    int (*init)(void *, void *, void *, void *, void *, void *, void *) = (void *)GetProcAddress(dll, "ngSpice_Init");
    int (*command)(const char *) = (void *)GetProcAddress(dll, "ngSpice_Command");
    init(print, NULL, leave, NULL, NULL, background, NULL);
    for (int i = 2; i < count; i++) {
        char line[1024];
        const bool is_deck = !strcmp(words[i], "-b") && ++i < count;
        snprintf(line, sizeof line, is_deck ? "source %s" : "%s", words[i]);
        background_changes = 0;
        command(line);
        /* The thread reports its start and its end. */
        while (!strncmp(line, "bg_", 3) && background_changes < 2) Sleep(10);
    }
    return 0;
}
