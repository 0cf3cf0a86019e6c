/* A pcscd driver that relays to the tapsim daemon. It knows nothing of cards or readers.
 *
 * Each reader has a SOCK_SEQPACKET socket, named in reader.conf as `DEVICENAME unix:PATH`.
 * The other end is tapsim/links/native.py.
 *
 *   greeting  one byte, the protocol's version, with the event socket attached
 *   request   struct request, then data
 *   reply     the IFD response code as a uint32_t, then data
 *   event     one byte, 1 if a card is present: first after the greeting, then at each change
 *   receipt   the same byte sent back, once pcscd has told its clients
 */

#define _GNU_SOURCE

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

#include "ifd.h"

#define PROTOCOL_VERSION 1
#define MOST_READERS 16
#define REDIAL_MS 100
#define FIRST_EVENT_MS 200
#ifndef REPLY_TIMEOUT_S
#define REPLY_TIMEOUT_S 10
#endif

enum operation { TRANSMIT, CONTROL, POWER, ATTRIBUTE };

struct request {
    uint32_t operation, argument;
};

/* While pcscd's polling thread runs, it alone opens and closes the sockets, holding `lock`. */
static struct reader {
    struct sockaddr_un address;
    pthread_mutex_t lock;
    int commands, events, interrupt;
    atomic_bool has_card;
    bool owes_receipt;
} readers[MOST_READERS];

static struct reader *reader_at(DWORD lun)
{
    return &readers[(lun >> 16) % MOST_READERS];
}

static bool greet(int commands, int far_end)
{
    UCHAR version = PROTOCOL_VERSION;
    _Alignas(struct cmsghdr) char attachment[CMSG_SPACE(sizeof far_end)] = {0};
    struct msghdr greeting = {
        .msg_iov = &(struct iovec){&version, 1},
        .msg_iovlen = 1,
        .msg_control = attachment,
        .msg_controllen = sizeof attachment,
    };
    struct cmsghdr *header = CMSG_FIRSTHDR(&greeting);

    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    header->cmsg_len = CMSG_LEN(sizeof far_end);
    memcpy(CMSG_DATA(header), &far_end, sizeof far_end);
    return sendmsg(commands, &greeting, MSG_NOSIGNAL) == 1;
}

static void hang_up(struct reader *reader)
{
    pthread_mutex_lock(&reader->lock);
    if (reader->commands >= 0)
        close(reader->commands);
    if (reader->events >= 0)
        close(reader->events);
    reader->commands = reader->events = -1;
    reader->has_card = reader->owes_receipt = false;
    pthread_mutex_unlock(&reader->lock);
}

static void dial(struct reader *reader)
{
    const struct timeval patience = {.tv_sec = REPLY_TIMEOUT_S};
    int pair[2], commands = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);

    if (commands < 0)
        return;
    if (setsockopt(commands, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience)
        || setsockopt(commands, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience)
        || connect(commands, (struct sockaddr *)&reader->address, sizeof reader->address)
        || socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair)) {
        close(commands);
        return;
    }
    pthread_mutex_lock(&reader->lock);
    reader->commands = commands;
    reader->events = pair[0];
    bool greeted = greet(commands, pair[1]);
    pthread_mutex_unlock(&reader->lock);
    close(pair[1]);
    if (!greeted)
        hang_up(reader);
}

/* `length` is the size of `reply` going in, and the length of the reply coming out. */
static RESPONSECODE ask(DWORD lun, struct request request, UCHAR *data, DWORD data_length,
                        UCHAR *reply, DWORD *length)
{
    struct reader *reader = reader_at(lun);
    uint32_t code;
    struct iovec out[] = {{&request, sizeof request}, {data, data_length}};
    struct iovec in[] = {{&code, sizeof code}, {reply, *length}};
    struct msghdr question = {.msg_iov = out, .msg_iovlen = 2};
    struct msghdr answer = {.msg_iov = in, .msg_iovlen = 2};
    ssize_t count = -1;

    *length = 0;
    pthread_mutex_lock(&reader->lock);
    if (reader->commands >= 0) {
        do
            count = sendmsg(reader->commands, &question, MSG_NOSIGNAL);
        while (count < 0 && errno == EINTR);
        if (count > 0)
            do
                count = recvmsg(reader->commands, &answer, 0);
            while (count < 0 && errno == EINTR);
        if (count < (ssize_t)sizeof code) {
            /* A late reply must not pass for the next one. The polling thread dials again. */
            shutdown(reader->commands, SHUT_RDWR);
            shutdown(reader->events, SHUT_RDWR);
        }
    }
    pthread_mutex_unlock(&reader->lock);

    if (count < (ssize_t)sizeof code)
        return IFD_COMMUNICATION_ERROR;
    if (answer.msg_flags & MSG_TRUNC)
        return IFD_ERROR_INSUFFICIENT_BUFFER;
    *length = (DWORD)count - sizeof code;
    return (RESPONSECODE)code;
}

/* pcscd looks at the presence once between two calls, so one event a call loses no swap. */
static RESPONSECODE wait_for_event(DWORD lun, int timeout_ms)
{
    struct reader *reader = reader_at(lun);
    struct pollfd watched[] = {{.fd = reader->interrupt, .events = POLLIN}, {.events = POLLIN}};
    UCHAR event = reader->has_card;
    eventfd_t interruptions;

    if (reader->owes_receipt)
        send(reader->events, &event, 1, MSG_NOSIGNAL | MSG_DONTWAIT);
    reader->owes_receipt = false;

    if (reader->events < 0 && poll(watched, 1, REDIAL_MS) == 0)
        dial(reader);
    watched[1].fd = reader->events;
    poll(watched, 2, reader->events < 0 ? 0 : timeout_ms);

    if (watched[0].revents) {
        eventfd_read(reader->interrupt, &interruptions);
    } else if (watched[1].revents) {
        if (recv(reader->events, &event, 1, MSG_DONTWAIT) == 1) {
            reader->has_card = event;
            reader->owes_receipt = true;
        } else {
            hang_up(reader);
        }
    }
    return IFD_SUCCESS;
}

static RESPONSECODE stop_waiting(DWORD lun)
{
    return eventfd_write(reader_at(lun)->interrupt, 1) ? IFD_COMMUNICATION_ERROR : IFD_SUCCESS;
}

static RESPONSECODE give(const void *content, size_t size, DWORD *length, UCHAR *value)
{
    if (*length < size)
        return IFD_ERROR_INSUFFICIENT_BUFFER;
    memcpy(value, content, size);
    *length = size;
    return IFD_SUCCESS;
}

RESPONSECODE IFDHCreateChannelByName(DWORD lun, char *device)
{
    struct reader *reader = reader_at(lun);
    const char *colon = strchr(device, ':');

    if (!colon || strlen(colon + 1) >= sizeof reader->address.sun_path)
        return IFD_COMMUNICATION_ERROR;
    *reader = (struct reader){
        .address.sun_family = AF_UNIX,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .commands = -1,
        .events = -1,
        .interrupt = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
    };
    strcpy(reader->address.sun_path, colon + 1);
    if (reader->interrupt < 0)
        return IFD_COMMUNICATION_ERROR;
    /* A client may have started pcscd just now, and must find the card at its first look. */
    dial(reader);
    return reader->events < 0 ? IFD_SUCCESS : wait_for_event(lun, FIRST_EVENT_MS);
}

RESPONSECODE IFDHCreateChannel(DWORD lun, DWORD channel)
{
    (void)lun, (void)channel;
    return IFD_COMMUNICATION_ERROR; /* a number names no socket */
}

RESPONSECODE IFDHCloseChannel(DWORD lun)
{
    hang_up(reader_at(lun));
    close(reader_at(lun)->interrupt);
    return IFD_SUCCESS;
}

RESPONSECODE IFDHGetCapabilities(DWORD lun, DWORD tag, DWORD *length, UCHAR *value)
{
    RESPONSECODE (*wait)(DWORD, int) = wait_for_event;
    RESPONSECODE (*stop)(DWORD) = stop_waiting;

    switch (tag) {
    case TAG_IFD_SIMULTANEOUS_ACCESS:
        return give(&(UCHAR){MOST_READERS}, 1, length, value);
    case TAG_IFD_THREAD_SAFE:
    case TAG_IFD_SLOTS_NUMBER:
        return give(&(UCHAR){1}, 1, length, value);
    case TAG_IFD_POLLING_THREAD_KILLABLE:
        return give(&(UCHAR){0}, 1, length, value);
    case TAG_IFD_POLLING_THREAD_WITH_TIMEOUT:
        return give(&wait, sizeof wait, length, value);
    case TAG_IFD_STOP_POLLING_THREAD:
        return give(&stop, sizeof stop, length, value);
    }
    DWORD size = *length;
    RESPONSECODE code = ask(lun, (struct request){ATTRIBUTE, (uint32_t)tag}, NULL, 0, value, &size);
    if (code == IFD_SUCCESS) /* otherwise pcscd may fill the buffer itself, and needs its size */
        *length = size;
    return code;
}

RESPONSECODE IFDHSetCapabilities(DWORD lun, DWORD tag, DWORD length, UCHAR *value)
{
    (void)lun, (void)tag, (void)length, (void)value;
    return IFD_ERROR_TAG;
}

RESPONSECODE IFDHSetProtocolParameters(DWORD lun, DWORD protocol, UCHAR flags, UCHAR pts1,
                                       UCHAR pts2, UCHAR pts3)
{
    (void)lun, (void)protocol, (void)flags, (void)pts1, (void)pts2, (void)pts3;
    return IFD_SUCCESS;
}

RESPONSECODE IFDHPowerICC(DWORD lun, DWORD action, UCHAR *atr, DWORD *length)
{
    struct request request = {POWER, action != IFD_POWER_DOWN};

    /* pcscd passes the buffer that it shows to clients, where the ATR outlasts a power-down. */
    if (action == IFD_POWER_DOWN)
        return ask(lun, request, NULL, 0, NULL, &(DWORD){0});
    *length = MAX_ATR_SIZE;
    return ask(lun, request, NULL, 0, atr, length);
}

RESPONSECODE IFDHTransmitToICC(DWORD lun, SCARD_IO_HEADER sent, UCHAR *command,
                               DWORD command_length, UCHAR *response, DWORD *length,
                               SCARD_IO_HEADER *received)
{
    (void)sent, (void)received;
    return ask(lun, (struct request){TRANSMIT, 0}, command, command_length, response, length);
}

RESPONSECODE IFDHControl(DWORD lun, DWORD code, UCHAR *command, DWORD command_length,
                         UCHAR *response, DWORD size, DWORD *length)
{
    struct request request = {CONTROL, (uint32_t)code};

    *length = size;
    return ask(lun, request, command, command_length, response, length);
}

RESPONSECODE IFDHICCPresence(DWORD lun)
{
    return reader_at(lun)->has_card ? IFD_ICC_PRESENT : IFD_ICC_NOT_PRESENT;
}
