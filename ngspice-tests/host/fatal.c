/* A caller of libngspice that reports how each command ends.
 *
 *     fatal LIBRARY COMMAND...
 */
#include <dlfcn.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

typedef int (*Init)(void *print, void *status, void *quit, void *data, void *vectors, void *thread, void *user);

static atomic_bool stopped;

static int on_print(char *line, int id, void *user) { return printf("heard %s\n", line); }

static int on_quit(int status, bool unload, bool quit, int id, void *user) {
    return printf("ended with %d, quit %d\n", status, quit);
}

static int on_thread(bool idle, int id, void *user) { return stopped = idle; }

static bool is_alone(void) {
    char line[256];
    bool alone = false;
    FILE *status = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, status)) alone |= !strcmp(line, "Threads:\t1\n");
    fclose(status);
    return alone;
}

int main(int count, char **words) {
    void *library = dlopen(words[1], RTLD_NOW);
    int (*command)(const char *) = dlsym(library, "ngSpice_Command");
    ((Init)dlsym(library, "ngSpice_Init"))(on_print, NULL, on_quit, NULL, NULL, on_thread, NULL);
    for (int k = 2; k < count; k++) {
        stopped = strncmp(words[k], "bg_", 3) != 0;
        int status = command(words[k]);
        while (!stopped || !is_alone()) usleep(1000);
        printf("%s returned %d\n", words[k], status);
    }
    return 0;
}
