/* MPI on one rank. A collective is a copy, and a file is a stream, so that the runtime knows what is read and written. */

/* A derived type: some blocks of bytes. */
struct derived {
    size_t blocks;
    struct block {
        MPI_Aint offset;
        size_t bytes;
    } block[];
};

static int is_initialised, is_finalised;

static const struct derived *derived_of(MPI_Datatype type)
{
    return type >> 16 ? (const struct derived *)type : NULL;
}

static size_t size_of(MPI_Datatype type)
{
    const struct derived *derived = derived_of(type);
    size_t bytes = derived ? 0 : (size_t)type & 0xff;
    for (size_t i = 0; derived && i < derived->blocks; i++)
        bytes += derived->block[i].bytes;
    return bytes;
}

/* The bytes of `count` items, which must have no gaps. */
static size_t contiguous(int count, MPI_Datatype type)
{
    const struct derived *derived = derived_of(type);
    if (count < 0 || (derived && (derived->blocks > 1 || (derived->blocks == 1 && derived->block->offset != 0))))
        fail("gave MPI a negative count, or a type with gaps where that is not supported");
    return (size_t)count * size_of(type);
}

static int copy(const void *from, void *to, int count, MPI_Datatype type)
{
    if (from != MPI_IN_PLACE && to != MPI_IN_PLACE)
        memmove(to, from, contiguous(count, type));
    return MPI_SUCCESS;
}

int MPI_Init(int *argc, char ***argv) { return is_initialised = 1, MPI_SUCCESS; }
int MPI_Init_thread(int *argc, char ***argv, int wanted, int *given) { return *given = wanted, MPI_Init(argc, argv); }
int MPI_Initialized(int *answer) { return *answer = is_initialised, MPI_SUCCESS; }
int MPI_Finalize(void) { return is_finalised = 1, MPI_SUCCESS; }
int MPI_Finalized(int *answer) { return *answer = is_finalised, MPI_SUCCESS; }
int MPI_Abort(MPI_Comm communicator, int status) { fail("called MPI_Abort with the status %d", status); }
double MPI_Wtime(void) { return (double)tw_clock_read() / 1e9; }

int MPI_Error_string(int error, char *text, int *length)
{
    return *length = snprintf(text, MPI_MAX_ERROR_STRING, "%s", strerror(error)), MPI_SUCCESS;
}

int MPI_Comm_rank(MPI_Comm communicator, int *rank) { return *rank = 0, MPI_SUCCESS; }
int MPI_Comm_size(MPI_Comm communicator, int *size) { return *size = 1, MPI_SUCCESS; }
int MPI_Comm_dup(MPI_Comm communicator, MPI_Comm *copy) { return *copy = communicator, MPI_SUCCESS; }
int MPI_Comm_free(MPI_Comm *communicator) { return *communicator = MPI_COMM_NULL, MPI_SUCCESS; }

int MPI_Comm_split(MPI_Comm communicator, int colour, int key, MPI_Comm *part)
{
    return *part = colour == MPI_UNDEFINED ? MPI_COMM_NULL : communicator, MPI_SUCCESS;
}

int MPI_Barrier(MPI_Comm communicator) { return MPI_SUCCESS; }
int MPI_Bcast(void *data, int count, MPI_Datatype type, int root, MPI_Comm communicator) { return MPI_SUCCESS; }
int MPI_Exscan(const void *from, void *to, int count, MPI_Datatype type, MPI_Op operation, MPI_Comm communicator) { return MPI_SUCCESS; }

#define REDUCTION const void *from, void *to, int count, MPI_Datatype type, MPI_Op operation
int MPI_Reduce(REDUCTION, int root, MPI_Comm communicator) { return copy(from, to, count, type); }
int MPI_Allreduce(REDUCTION, MPI_Comm communicator) { return copy(from, to, count, type); }
int MPI_Scan(REDUCTION, MPI_Comm communicator) { return copy(from, to, count, type); }

#define EXCHANGE const void *from, int count, MPI_Datatype type, void *to, int room, MPI_Datatype wanted
int MPI_Gather(EXCHANGE, int root, MPI_Comm communicator) { return copy(from, to, count, type); }
int MPI_Allgather(EXCHANGE, MPI_Comm communicator) { return copy(from, to, count, type); }
int MPI_Scatter(EXCHANGE, int root, MPI_Comm communicator) { return copy(from, to, count, type); }

int MPI_Send(const void *from, int count, MPI_Datatype type, int rank, int tag, MPI_Comm communicator)
{
    fail("called MPI_Send, but a model has no other rank");
}

int MPI_Recv(void *to, int count, MPI_Datatype type, int rank, int tag, MPI_Comm communicator, MPI_Status *status)
{
    fail("called MPI_Recv, but a model has no other rank");
}

int MPI_Type_create_hindexed(int blocks, const int *counts, const MPI_Aint *offsets, MPI_Datatype type, MPI_Datatype *result)
{
    struct derived *derived = tw_calloc(TW_LOC, "MPI type", sizeof *derived + (size_t)blocks * sizeof(struct block), 1);
    derived->blocks = (size_t)blocks;
    for (int i = 0; i < blocks; i++)
        derived->block[i] = (struct block){offsets[i], contiguous(counts[i], type)};
    return *result = (MPI_Datatype)derived, MPI_SUCCESS;
}

int MPI_Type_contiguous(int count, MPI_Datatype type, MPI_Datatype *result)
{
    return MPI_Type_create_hindexed(1, &count, &(MPI_Aint){0}, type, result);
}

int MPI_Type_commit(MPI_Datatype *type) { return MPI_SUCCESS; }
int MPI_Type_free(MPI_Datatype *type) { return free((void *)derived_of(*type)), *type = MPI_DATATYPE_NULL, MPI_SUCCESS; }
int MPI_Type_size(MPI_Datatype type, int *bytes) { return *bytes = (int)size_of(type), MPI_SUCCESS; }

int MPI_Get_count(const MPI_Status *status, MPI_Datatype type, int *count)
{
    return *count = (int)(status->rewarp_bytes / size_of(type)), MPI_SUCCESS;
}

static int error_unless(bool has_worked)
{
    return has_worked ? MPI_SUCCESS : errno ? errno : EIO;
}

int MPI_File_open(MPI_Comm communicator, const char *path, int mode, MPI_Info info, MPI_File *file)
{
    *file = mode & MPI_MODE_EXCL ? NULL : fopen(path, mode & MPI_MODE_RDONLY ? "r" : "r+");
    if (!*file && mode & MPI_MODE_CREATE)
        *file = fopen(path, "w+x");
    return *file && mode & MPI_MODE_APPEND ? MPI_File_seek(*file, 0, MPI_SEEK_END) : error_unless(*file);
}

int MPI_File_close(MPI_File *file)
{
    int error = error_unless(fclose(*file) == 0);
    return *file = MPI_FILE_NULL, error;
}

int MPI_File_seek(MPI_File file, MPI_Offset offset, int whence)
{
    return error_unless(fseeko(file, offset, (int[]){SEEK_SET, SEEK_CUR, SEEK_END}[whence]) == 0);
}

int MPI_File_get_size(MPI_File file, MPI_Offset *bytes)
{
    MPI_Offset position = ftello(file);
    int error = MPI_File_seek(file, 0, MPI_SEEK_END);
    *bytes = ftello(file);
    return error ? error : MPI_File_seek(file, position, MPI_SEEK_SET);
}

/* With a negative offset it goes on from the file's position, and otherwise leaves that alone. */
static int transfer(MPI_File file, MPI_Offset offset, char *data, int count, MPI_Datatype type, MPI_Status *status, bool writes)
{
    const struct derived *derived = count == 1 ? derived_of(type) : NULL;
    const struct block *blocks = derived ? derived->block : &(struct block){0, contiguous(count, type)};
    MPI_Offset position = ftello(file);
    int error = MPI_File_seek(file, offset < 0 ? position : offset, MPI_SEEK_SET);
    size_t total = 0;
    for (size_t i = 0; !error && i < (derived ? derived->blocks : 1); i++) {
        char *start = data + blocks[i].offset;
        size_t done = writes ? fwrite(start, 1, blocks[i].bytes, file) : fread(start, 1, blocks[i].bytes, file);
        error = error_unless(done == blocks[i].bytes || (!writes && feof(file)));
        total += done;
    }
    if (status)
        *status = (MPI_Status){.MPI_ERROR = error, .rewarp_bytes = total};
    return error || offset < 0 ? error : MPI_File_seek(file, position, MPI_SEEK_SET);
}

#define ITEMS int count, MPI_Datatype type, MPI_Status *status
int MPI_File_read(MPI_File file, void *to, ITEMS) { return transfer(file, -1, to, count, type, status, false); }
int MPI_File_write(MPI_File file, const void *from, ITEMS) { return transfer(file, -1, (char *)from, count, type, status, true); }
int MPI_File_read_at(MPI_File file, MPI_Offset offset, void *to, ITEMS) { return transfer(file, offset, to, count, type, status, false); }

int MPI_File_write_at(MPI_File file, MPI_Offset offset, const void *from, ITEMS)
{
    return transfer(file, offset, (char *)from, count, type, status, true);
}
