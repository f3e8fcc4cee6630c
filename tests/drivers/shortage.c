/* Preloaded, this makes a machine short of processes or room for as long as a test says.
 *
 * While the file `no-start` in the folder $SHORTAGE has bytes, no program called `sim` starts. While `no-room`
 * has, nothing is written below the folder `work` there. Each refusal takes away the last byte, which is its errno. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int refusal(const char *name) {
    char path[PATH_MAX];
    unsigned char error = 0;
    snprintf(path, sizeof path, "%s/%s", getenv("SHORTAGE"), name);
    int file = open(path, O_RDWR);
    if (file < 0) return 0;
    off_t size = lseek(file, 0, SEEK_END);
    if (size > 0 && (pread(file, &error, 1, size - 1) != 1 || ftruncate(file, size - 1) != 0)) error = 0;
    close(file);
    return error;
}

int posix_spawnp(pid_t *id, const char *program, const posix_spawn_file_actions_t *actions,
                 const posix_spawnattr_t *attributes, char *const arguments[], char *const environment[]) {
    __typeof__(posix_spawnp) *real;
    *(void **)&real = dlsym(RTLD_NEXT, "posix_spawnp");
    const char *name = strrchr(program, '/');
    int error = name && strcmp(name, "/sim") == 0 ? refusal("no-start") : 0;
    return error ? error : real(id, program, actions, attributes, arguments, environment);
}

ssize_t write(int file, const void *bytes, size_t count) {
    char link[64], path[PATH_MAX] = "", work[PATH_MAX];
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    snprintf(work, sizeof work, "%s/work/", getenv("SHORTAGE"));
    int is_below = readlink(link, path, sizeof path - 1) > 0 && strncmp(path, work, strlen(work)) == 0;
    int error = is_below ? refusal("no-room") : 0;
    if (!error) return syscall(SYS_write, file, bytes, count);
    errno = error;
    return -1;
}
