/* The executable writes some progress notes straight to `stderr`. */
#define _GNU_SOURCE
#include <stdio.h>

#ifdef _WIN32

/* That stream belongs to ngspice's own C runtime here, so the notes pass. */
void nghom_shim_write_stderr(const char *text, size_t length) { fwrite(text, 1, length, stderr); }

void nghom_shim_filter_stderr(int on, int (*decide)(const char *text, size_t length)) {
    (void)on;
    (void)decide;
}

#else

static int (*holds)(const char *text, size_t length);
static FILE *real_stderr, *filtered_stderr;

void nghom_shim_write_stderr(const char *text, size_t length) {
    FILE *stream = stderr == filtered_stderr ? real_stderr : stderr;
    fwrite(text, 1, length, stream);
    fflush(stream);
}

static ssize_t filter(void *unused, const char *text, size_t length) {
    (void)unused;
    if (!holds(text, length)) nghom_shim_write_stderr(text, length);
    return (ssize_t)length;
}

void nghom_shim_filter_stderr(int on, int (*decide)(const char *text, size_t length)) {
    holds = decide;
    if (on && !filtered_stderr) {
        filtered_stderr = fopencookie(NULL, "w", (cookie_io_functions_t){ .write = filter });
        if (filtered_stderr) setvbuf(filtered_stderr, NULL, _IONBF, 0);
    }
    if (!filtered_stderr || on == (stderr == filtered_stderr)) return;
    if (on) real_stderr = stderr;
    stderr = on ? filtered_stderr : real_stderr;
}

#endif
