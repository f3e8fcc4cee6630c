/* The only code of optiplug that calls MPI. Each rank starts it as a program of its own, so that no plugin
 * shares a process with the MPI library. It passes frames between that rank, whose socket is its standard
 * input, and the relays of the other ranks. link.rs is the other end of the socket.
 *
 * A waiting MPI call spins, and never returns if the other side is frozen. So the relay only starts
 * transfers, looks whether they have ended, and sleeps in between. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <mpi.h>
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

/* What precedes the bytes of a frame. The first frame to the rank holds its number, the number of ranks and
 * the machine's name. */
typedef struct {
    int32_t peer, tag, length;
} header;

/* In place of a peer: leave MPI together with the other ranks; end the job with the tag as its status. */
enum { CLOSE = -1, ABORT = -2 };

/* Sleeps, in nanoseconds. One lasts a part of the silence before it, and so delays a message by no more. */
enum {
    NAP_DIVISOR = 16,
    SHORTEST_NAP = 30000,
    TRANSFER_NAP = 500000, /* a large message needs the help of both ends */
    COORDINATOR_NAP = 2000000,
    WORKER_NAP = 10000000
};

typedef struct transfer {
    struct transfer *next;
    MPI_Request request;
    header head;
    char bytes[];
} transfer;

static int rank_socket;
static FILE *to_rank;
/* Messages that MPI is still working on. The incoming ones are in the order of their arrival. */
static transfer *outgoing, *incoming;
static int64_t last_message;

static int64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * 1000000000 + time.tv_nsec;
}

/* Leaves MPI unfinished, at which the launcher ends the whole job. */
static void give_up(const char *cause) {
    if (cause) perror(cause);
    _exit(3);
}

static transfer *new_transfer(header head, transfer *next) {
    transfer *made = malloc(sizeof *made + (size_t)head.length);
    if (!made) give_up("optiplug cannot hold a message between ranks");
    made->head = head;
    made->next = next;
    last_message = now();
    return made;
}

static int has_ended(MPI_Request *request) {
    int ended;
    MPI_Test(request, &ended, MPI_STATUS_IGNORE);
    return ended;
}

static void discard(transfer **place) {
    transfer *ended = *place;
    *place = ended->next;
    free(ended);
}

/* What has been read from the socket, and not yet taken. */
static struct {
    char bytes[1 << 16];
    size_t start, end;
} inbox;

/* Whether the rank has begun a frame. With `flags` 0 it waits for that. */
static int fill_inbox(int flags) {
    if (inbox.start < inbox.end) return 1;
    ssize_t length = recv(rank_socket, inbox.bytes, sizeof inbox.bytes, flags);
    if (length == 0 || (length < 0 && errno != EAGAIN && errno != EINTR)) give_up(NULL);
    inbox.start = 0;
    inbox.end = length > 0 ? (size_t)length : 0;
    return length > 0;
}

static void read_from_rank(void *to, size_t length) {
    for (size_t done = 0, part; done < length; done += part, inbox.start += part) {
        fill_inbox(0);
        part = inbox.end - inbox.start < length - done ? inbox.end - inbox.start : length - done;
        memcpy((char *)to + done, inbox.bytes + inbox.start, part);
    }
}

static void write_to_rank(header head, const char *bytes) {
    fwrite(&head, sizeof head, 1, to_rank);
    fwrite(bytes, 1, (size_t)head.length, to_rank);
}

/* Starts the rank's frames on their way. Returns 0 once it has asked to close. */
static int take_from_rank(void) {
    while (fill_inbox(MSG_DONTWAIT)) {
        header head;
        read_from_rank(&head, sizeof head);
        if (head.peer == CLOSE) return 0;
        if (head.peer == ABORT) MPI_Abort(MPI_COMM_WORLD, head.tag), give_up(NULL);
        outgoing = new_transfer(head, outgoing);
        read_from_rank(outgoing->bytes, (size_t)head.length);
        MPI_Isend(outgoing->bytes, head.length, MPI_BYTE, head.peer, head.tag, MPI_COMM_WORLD, &outgoing->request);
    }
    return 1;
}

static void clear_sent(void) {
    for (transfer **place = &outgoing; *place;)
        if (has_ended(&(*place)->request)) discard(place);
        else place = &(*place)->next;
}

static void start_receiving(void) {
    transfer **end = &incoming;
    while (*end) end = &(*end)->next;
    /* A probe that finds nothing takes in what has come meanwhile, which only the next one sees. */
    for (int misses = 0, found; misses < 2; misses = found ? 0 : misses + 1) {
        MPI_Message message;
        MPI_Status status;
        int length;
        MPI_Improbe(MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &found, &message, &status);
        if (!found) continue;
        MPI_Get_count(&status, MPI_BYTE, &length);
        *end = new_transfer((header){status.MPI_SOURCE, status.MPI_TAG, length}, NULL);
        MPI_Imrecv((*end)->bytes, length, MPI_BYTE, &message, &(*end)->request);
        end = &(*end)->next;
    }
}

static int is_first_of_its_sender(const transfer *message) {
    const transfer *first = incoming;
    while (first->head.peer != message->head.peer) first = first->next;
    return first == message;
}

static void deliver(void) {
    for (transfer **place = &incoming; *place;)
        if (is_first_of_its_sender(*place) && has_ended(&(*place)->request)) {
            write_to_rank((*place)->head, (*place)->bytes);
            discard(place);
        } else place = &(*place)->next;
    if (fflush(to_rank) != 0) give_up(NULL);
}

/* Moves every transfer on, and then sleeps, unless the rank has something to send. */
static void progress(int64_t longest) {
    clear_sent();
    start_receiving();
    deliver();
    int64_t nap = (now() - last_message) / NAP_DIVISOR;
    if (outgoing || incoming) longest = TRANSFER_NAP;
    struct timespec time = {0, nap < SHORTEST_NAP ? SHORTEST_NAP : nap > longest ? longest : nap};
    struct pollfd watched = {rank_socket, POLLIN, 0};
    ppoll(&watched, 1, &time, NULL);
}

int main(int argc, char **argv) {
    prctl(PR_SET_NAME, "mpi-relay");
    /* The socket moves aside, so that no daemon which MPI starts holds it open. */
    rank_socket = fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    to_rank = fdopen(rank_socket, "w");
    if (!to_rank || !freopen("/dev/null", "r", stdin)) give_up("optiplug cannot start MPI");

    int rank, size, length;
    char name[MPI_MAX_PROCESSOR_NAME];
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    MPI_Get_processor_name(name, &length);
    write_to_rank((header){rank, size, length}, name);

    int64_t longest = rank == 0 ? COORDINATOR_NAP : WORKER_NAP;
    while (take_from_rank()) progress(longest);

    /* MPI_Finalize spins, and Open MPI cannot abort a job cleanly while some ranks are in it. */
    while (outgoing) progress(longest);
    MPI_Request everyone;
    MPI_Ibarrier(MPI_COMM_WORLD, &everyone);
    while (!has_ended(&everyone)) progress(longest);
    return MPI_Finalize();
}
