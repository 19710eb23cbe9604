/* Preloaded into a server, this makes its disk take 25 ms for each sync. */
#define _GNU_SOURCE
#include <sys/syscall.h>
#include <unistd.h>

int fsync(int file) {
    usleep(25000);
    return syscall(SYS_fsync, file);
}

int fdatasync(int file) {
    usleep(25000);
    return syscall(SYS_fdatasync, file);
}
