/* Fatal errors in code that Rust has called.
 *
 * libngspice leaves a fatal error by longjmp, or on its background thread by ending the thread.
 * Neither may cross a Rust frame. So its imports of those functions are aimed here. Inside a guarded
 * call the departure is put off: the call returns a failure, Rust returns in the ordinary way, and
 * the hook below it departs as ngspice had meant to. The executable calls exit, which crosses
 * nothing. */
#define _GNU_SOURCE
#include "fatal.h"

#include <setjmp.h>
#include <stddef.h>

typedef enum { NONE, JUMP, END_THREAD } Departure;

static _Thread_local jmp_buf *guard;
static _Thread_local struct { Departure kind; void *argument; int value; } postponed;

/* What the host's imports were aimed at. This may be another copy of nghom. */
static void (*host_jump)(void *target, int value);
static void (*host_end_thread)(void *result);

static void put_off(Departure kind, void *argument, int value) {
    if (!guard) return;
    postponed.kind = kind;
    postponed.argument = argument;
    postponed.value = value;
    longjmp(*guard, 1);
}

static void on_jump(void *target, int value) {
    put_off(JUMP, target, value);
    host_jump(target, value);
}

static void on_end_thread(void *result) {
    put_off(END_THREAD, result, 0);
    host_end_thread(result);
}

int nghom_fatal_is_pending(void) { return postponed.kind != NONE; }

void nghom_fatal_resume(void) {
    Departure kind = postponed.kind;
    postponed.kind = NONE;
    if (kind == JUMP) on_jump(postponed.argument, postponed.value);
    if (kind == END_THREAD) on_end_thread(postponed.argument);
}

#define RETURN_GUARDED(call)                     \
    jmp_buf here, *const outer = guard;          \
    volatile int status = 1;                     \
    if (nghom_fatal_is_pending()) return status; \
    guard = &here;                               \
    if (!setjmp(here)) status = call;            \
    guard = outer;                               \
    return status

int nghom_fatal_guard_load(int (*load)(void *, void *), void *models, void *circuit) {
    RETURN_GUARDED(load(models, circuit));
}

int nghom_fatal_guard_point(int (*add)(void *, void *, void *), void *plot, void *scale, void *values) {
    RETURN_GUARDED(add(plot, scale, values));
}

/* All that depends on the platform: finding two imports of the library that holds `address`. */
#if defined __linux__
#include <link.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* Returns what the import was aimed at, or `unbound` if the loader has yet to look it up. */
static void *divert(const struct dl_phdr_info *image, void **slot, void *hook, void *unbound) {
    const size_t page = (size_t)sysconf(_SC_PAGESIZE), start = (size_t)slot & -page;
    void *found = *slot;
    int sealed = 0;
    for (const ElfW(Phdr) *part = image->dlpi_phdr; part < image->dlpi_phdr + image->dlpi_phnum; part++) {
        const size_t first = image->dlpi_addr + part->p_vaddr, end = first + part->p_memsz;
        if (part->p_type == PT_GNU_RELRO && (first & -page) <= start && start < (end & -page)) sealed = 1;
        if (part->p_type == PT_LOAD && (size_t)found - first < part->p_memsz) found = unbound;
    }
    if (found == hook) return unbound;
    if (sealed && mprotect((void *)start, page, PROT_READ | PROT_WRITE)) return found;
    *slot = hook;
    if (sealed) mprotect((void *)start, page, PROT_READ);
    return found;
}

static int divert_in(struct dl_phdr_info *image, size_t size, void *address) {
    const size_t base = image->dlpi_addr;
    const ElfW(Dyn) *entry = NULL;
    size_t tags[DT_JMPREL + 1] = { 0 };
    int holds = 0;
    (void)size;
    for (const ElfW(Phdr) *part = image->dlpi_phdr; part < image->dlpi_phdr + image->dlpi_phnum; part++) {
        holds |= part->p_type == PT_LOAD && (size_t)address - (base + part->p_vaddr) < part->p_memsz;
        if (part->p_type == PT_DYNAMIC) entry = (const ElfW(Dyn) *)(base + part->p_vaddr);
    }
    if (!holds || !entry) return holds;
    for (; entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag > 0 && entry->d_tag <= DT_JMPREL) tags[entry->d_tag] = entry->d_un.d_val;
    /* glibc relocates these addresses in place, and musl does not. */
    const size_t shift = tags[DT_SYMTAB] < base ? base : 0;
    const ElfW(Sym) *symbols = (const ElfW(Sym) *)(tags[DT_SYMTAB] + shift);
    const size_t tables[2][2] = { { tags[DT_JMPREL], tags[DT_PLTRELSZ] }, { tags[DT_RELA], tags[DT_RELASZ] } };
    for (int t = 0; t < 2; t++) {
        const ElfW(Rela) *import = (const ElfW(Rela) *)(tables[t][0] + shift);
        for (size_t left = tables[t][1] / sizeof *import; left; left--, import++) {
            if (!ELF64_R_SYM(import->r_info)) continue;
            const char *name = (const char *)(tags[DT_STRTAB] + shift) + symbols[ELF64_R_SYM(import->r_info)].st_name;
            void **slot = (void **)(base + import->r_offset);
            if (!strcmp(name, "longjmp") || !strcmp(name, "__longjmp_chk"))
                host_jump = divert(image, slot, on_jump, longjmp);
            if (!strcmp(name, "pthread_exit")) host_end_thread = divert(image, slot, on_end_thread, pthread_exit);
        }
    }
    return 1;
}

void nghom_fatal_divert(void *address) { dl_iterate_phdr(divert_in, address); }
#else
void nghom_fatal_divert(void *address) { (void)address, (void)on_jump, (void)on_end_thread; }
#endif
