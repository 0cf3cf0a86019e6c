/* As much of pcsc-lite's driver interface as the relay needs, so that it builds without the
 * pcsc-lite headers. With WITH_PCSC_HEADERS, the compiler checks these against the real ones. */

#ifndef TAPSIM_IFD_H
#define TAPSIM_IFD_H

#ifdef WITH_PCSC_HEADERS
#include <ifdhandler.h>
#else
typedef struct {
    unsigned long Protocol, Length;
} SCARD_IO_HEADER;
#endif

typedef unsigned long DWORD;
typedef unsigned char UCHAR;
typedef long RESPONSECODE;

#define MAX_ATR_SIZE 33

#define TAG_IFD_THREAD_SAFE 0x0FAD
#define TAG_IFD_SLOTS_NUMBER 0x0FAE
#define TAG_IFD_SIMULTANEOUS_ACCESS 0x0FAF
#define TAG_IFD_POLLING_THREAD_KILLABLE 0x0FB1
#define TAG_IFD_STOP_POLLING_THREAD 0x0FB2
#define TAG_IFD_POLLING_THREAD_WITH_TIMEOUT 0x0FB3

#define IFD_POWER_DOWN 501

#define IFD_SUCCESS 0
#define IFD_ERROR_TAG 600
#define IFD_COMMUNICATION_ERROR 612
#define IFD_ICC_PRESENT 615
#define IFD_ICC_NOT_PRESENT 616
#define IFD_ERROR_INSUFFICIENT_BUFFER 618

#endif
