/* A network with delay and jitter, for kernels that have no netem.

       router HOSTS DELAY JITTER

   It makes the TUN devices wire1, wire2 and so on, prints a line, and then passes each packet for the address
   x.x.x.N to wireN. A packet takes DELAY microseconds and up to JITTER more, and overtakes none for the same host.
   It ends with its standard input. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

enum { MOST_HOSTS = 16, MTU = 9000, QUEUE = 1024, IP_HEADER = 20 };

/* By receiver. A full one drops packets, as a switch would. */
static struct queue {
    struct packet {
        long due, length;
        unsigned char bytes[MTU];
    } packets[QUEUE];
    unsigned long first, end;
} queues[MOST_HOSTS + 1];

static long now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

int main(int count, char **arguments) {
    int hosts = count == 4 ? atoi(arguments[1]) : 0;
    if (hosts < 1 || hosts > MOST_HOSTS) return fputs("usage: router HOSTS DELAY JITTER\n", stderr), 2;
    long delay = atol(arguments[2]), jitter = atol(arguments[3]);
    struct pollfd files[MOST_HOSTS + 1] = {{STDIN_FILENO, POLLIN, 0}};
    for (int host = 1; host <= hosts; host++) {
        struct ifreq device = {.ifr_flags = IFF_TUN | IFF_NO_PI};
        snprintf(device.ifr_name, IFNAMSIZ, "wire%hhu", (unsigned char)host);
        files[host] = (struct pollfd){open("/dev/net/tun", O_RDWR | O_NONBLOCK), POLLIN, 0};
        if (ioctl(files[host].fd, TUNSETIFF, &device) != 0) return perror("/dev/net/tun"), 1;
    }
    /* By default a timer may be 50 microseconds late. */
    prctl(PR_SET_TIMERSLACK, 1);
    puts("ready");
    fflush(stdout);
    while (!files[0].revents) {
        long wait = 500000;
        for (int host = 1; host <= hosts; host++) {
            for (struct queue *queue = &queues[host]; queue->first < queue->end; queue->first++) {
                struct packet *packet = &queue->packets[queue->first % QUEUE];
                long left = packet->due - now();
                if (left > 0) {
                    wait = left < wait ? left : wait;
                    break;
                }
                /* A host that is down loses the packet. */
                (void)!write(files[host].fd, packet->bytes, packet->length);
            }
        }
        ppoll(files, hosts + 1, &(struct timespec){0, wait * 1000}, NULL);
        for (int host = 1; host <= hosts; host++) {
            /* The device has gone with its host. */
            if (files[host].revents & POLLERR) files[host].fd = -1;
            struct packet packet;
            while (files[host].revents && (packet.length = read(files[host].fd, packet.bytes, MTU)) >= IP_HEADER) {
                int to = packet.bytes[IP_HEADER - 1], is_ipv4 = packet.bytes[0] >> 4 == 4;
                if (!is_ipv4 || to < 1 || to > hosts || queues[to].end - queues[to].first == QUEUE) continue;
                packet.due = now() + delay + random() % (jitter + 1);
                queues[to].packets[queues[to].end++ % QUEUE] = packet;
            }
        }
    }
}
