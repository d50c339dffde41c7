/* MPI for a world of one rank. Its functions have names of their own in the program, where the runtime may have the real ones. */
#pragma once
#pragma GCC system_header

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MPI_VERSION 3
#define MPI_SUBVERSION 1

typedef int MPI_Comm, MPI_Op, MPI_Info, MPI_Request;
typedef ptrdiff_t MPI_Aint;
typedef long long MPI_Offset;
typedef struct _IO_FILE *MPI_File;

typedef struct {
    int MPI_SOURCE, MPI_TAG, MPI_ERROR;
    size_t rewarp_bytes;
} MPI_Status;

/* A basic type is a number for its name, with its size in the low byte. A derived one is an address. */
typedef intptr_t MPI_Datatype;
#define REWARP_MPI_TYPE(number, type) ((MPI_Datatype)((number) << 8 | sizeof(type)))
#define MPI_DATATYPE_NULL ((MPI_Datatype)0)
#define MPI_BYTE REWARP_MPI_TYPE(1, char)
#define MPI_CHAR REWARP_MPI_TYPE(2, char)
#define MPI_UNSIGNED_CHAR REWARP_MPI_TYPE(3, char)
#define MPI_C_BOOL REWARP_MPI_TYPE(4, char)
#define MPI_SHORT REWARP_MPI_TYPE(5, short)
#define MPI_UNSIGNED_SHORT REWARP_MPI_TYPE(6, short)
#define MPI_INT REWARP_MPI_TYPE(7, int)
#define MPI_UNSIGNED REWARP_MPI_TYPE(8, int)
#define MPI_LONG REWARP_MPI_TYPE(9, long)
#define MPI_UNSIGNED_LONG REWARP_MPI_TYPE(10, long)
#define MPI_LONG_LONG REWARP_MPI_TYPE(11, long long)
#define MPI_LONG_LONG_INT MPI_LONG_LONG
#define MPI_UNSIGNED_LONG_LONG REWARP_MPI_TYPE(12, long long)
#define MPI_FLOAT REWARP_MPI_TYPE(13, float)
#define MPI_DOUBLE REWARP_MPI_TYPE(14, double)
#define MPI_LONG_DOUBLE REWARP_MPI_TYPE(15, long double)
#define MPI_INT8_T REWARP_MPI_TYPE(16, int8_t)
#define MPI_UINT8_T REWARP_MPI_TYPE(17, int8_t)
#define MPI_INT16_T REWARP_MPI_TYPE(18, int16_t)
#define MPI_UINT16_T REWARP_MPI_TYPE(19, int16_t)
#define MPI_INT32_T REWARP_MPI_TYPE(20, int32_t)
#define MPI_UINT32_T REWARP_MPI_TYPE(21, int32_t)
#define MPI_INT64_T REWARP_MPI_TYPE(22, int64_t)
#define MPI_UINT64_T REWARP_MPI_TYPE(23, int64_t)
#define MPI_2INT REWARP_MPI_TYPE(24, int[2])
#define MPI_DOUBLE_INT REWARP_MPI_TYPE(25, double[2])

enum { MPI_COMM_NULL, MPI_COMM_WORLD, MPI_COMM_SELF };
enum { MPI_MAX = 1, MPI_MIN, MPI_SUM, MPI_PROD, MPI_LAND, MPI_BAND, MPI_LOR, MPI_BOR, MPI_LXOR, MPI_BXOR, MPI_MAXLOC, MPI_MINLOC };
enum { MPI_THREAD_SINGLE, MPI_THREAD_FUNNELED, MPI_THREAD_SERIALIZED, MPI_THREAD_MULTIPLE };
enum { MPI_MODE_CREATE = 1, MPI_MODE_RDONLY = 2, MPI_MODE_WRONLY = 4, MPI_MODE_RDWR = 8, MPI_MODE_EXCL = 64, MPI_MODE_APPEND = 128 };
enum { MPI_SEEK_SET, MPI_SEEK_CUR, MPI_SEEK_END };

/* An error is a value of `errno`. */
#define MPI_SUCCESS 0
#define MPI_MAX_ERROR_STRING 256
#define MPI_UNDEFINED (-32766)
#define MPI_ANY_SOURCE (-1)
#define MPI_ANY_TAG (-1)
#define MPI_INFO_NULL 0
#define MPI_FILE_NULL ((MPI_File)0)
#define MPI_STATUS_IGNORE ((MPI_Status *)0)
#define MPI_BOTTOM ((void *)0)
#define MPI_IN_PLACE ((void *)1)

#define REWARP_MPI(name, ...) int MPI_##name(__VA_ARGS__) __asm__("one_rank_" #name)

REWARP_MPI(Init, int *argc, char ***argv);
REWARP_MPI(Init_thread, int *argc, char ***argv, int wanted, int *given);
REWARP_MPI(Initialized, int *answer);
REWARP_MPI(Finalize, void);
REWARP_MPI(Finalized, int *answer);
REWARP_MPI(Abort, MPI_Comm, int status);
REWARP_MPI(Error_string, int error, char *text, int *length);
double MPI_Wtime(void) __asm__("one_rank_Wtime");

REWARP_MPI(Comm_rank, MPI_Comm, int *rank);
REWARP_MPI(Comm_size, MPI_Comm, int *size);
REWARP_MPI(Comm_dup, MPI_Comm, MPI_Comm *copy);
REWARP_MPI(Comm_split, MPI_Comm, int colour, int key, MPI_Comm *part);
REWARP_MPI(Comm_free, MPI_Comm *);

REWARP_MPI(Barrier, MPI_Comm);
REWARP_MPI(Bcast, void *data, int count, MPI_Datatype, int root, MPI_Comm);
REWARP_MPI(Reduce, const void *from, void *to, int count, MPI_Datatype, MPI_Op, int root, MPI_Comm);
REWARP_MPI(Allreduce, const void *from, void *to, int count, MPI_Datatype, MPI_Op, MPI_Comm);
REWARP_MPI(Scan, const void *from, void *to, int count, MPI_Datatype, MPI_Op, MPI_Comm);
REWARP_MPI(Exscan, const void *from, void *to, int count, MPI_Datatype, MPI_Op, MPI_Comm);
REWARP_MPI(Gather, const void *from, int count, MPI_Datatype, void *to, int room, MPI_Datatype, int root, MPI_Comm);
REWARP_MPI(Allgather, const void *from, int count, MPI_Datatype, void *to, int room, MPI_Datatype, MPI_Comm);
REWARP_MPI(Scatter, const void *from, int count, MPI_Datatype, void *to, int room, MPI_Datatype, int root, MPI_Comm);

/* These fail, since there is no other rank. */
REWARP_MPI(Send, const void *from, int count, MPI_Datatype, int rank, int tag, MPI_Comm);
REWARP_MPI(Recv, void *to, int count, MPI_Datatype, int rank, int tag, MPI_Comm, MPI_Status *);

REWARP_MPI(Type_contiguous, int count, MPI_Datatype, MPI_Datatype *derived);
REWARP_MPI(Type_create_hindexed, int blocks, const int *counts, const MPI_Aint *offsets, MPI_Datatype, MPI_Datatype *derived);
REWARP_MPI(Type_commit, MPI_Datatype *);
REWARP_MPI(Type_free, MPI_Datatype *);
REWARP_MPI(Type_size, MPI_Datatype, int *bytes);
REWARP_MPI(Get_count, const MPI_Status *, MPI_Datatype, int *count);

REWARP_MPI(File_open, MPI_Comm, const char *path, int mode, MPI_Info, MPI_File *);
REWARP_MPI(File_close, MPI_File *);
REWARP_MPI(File_get_size, MPI_File, MPI_Offset *bytes);
REWARP_MPI(File_seek, MPI_File, MPI_Offset, int whence);
REWARP_MPI(File_read, MPI_File, void *to, int count, MPI_Datatype, MPI_Status *);
REWARP_MPI(File_write, MPI_File, const void *from, int count, MPI_Datatype, MPI_Status *);
REWARP_MPI(File_read_at, MPI_File, MPI_Offset, void *to, int count, MPI_Datatype, MPI_Status *);
REWARP_MPI(File_write_at, MPI_File, MPI_Offset, const void *from, int count, MPI_Datatype, MPI_Status *);
#define MPI_File_read_all MPI_File_read
#define MPI_File_write_all MPI_File_write
#define MPI_File_read_at_all MPI_File_read_at
#define MPI_File_write_at_all MPI_File_write_at

#ifdef __cplusplus
}
#endif
