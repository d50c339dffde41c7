//! What is known of the functions of the C and C++ libraries.

use std::collections::HashSet;

use super::instruction::call_target;

/// These read or write through their arguments. The runtime has a `rewarp_seen_` form of each.
const WATCHED: &str = "memcpy memmove memset memcmp memchr mempcpy bzero bcopy strlen strnlen strcpy stpcpy strncpy \
    strcat strncat strcmp strncmp strcasecmp strncasecmp strchr strrchr strstr strspn strcspn strpbrk strtok_r \
    atoi atol atoll atof strtol strtoll strtoul strtoull strtod strtof sscanf sprintf snprintf vsprintf vsnprintf \
    strsep strftime qsort fgets fgetc getc fread fscanf erand48 frexp modf sincos rand_r \
    strcoll strcasestr strtold memmem memccpy getchar scanf vsscanf vfscanf nrand48 jrand48 \
    freopen ungetc feof fileno clearerr rewind ftell ftello ftello64 fseek fseeko fseeko64 fgetpos fsetpos \
    signal __sysv_signal sigaction pthread_once call_once mtx_init mtx_lock mtx_trylock mtx_unlock \
    pthread_mutex_init pthread_mutex_destroy pthread_mutex_lock pthread_mutex_trylock pthread_mutex_timedlock pthread_mutex_unlock \
    pthread_rwlock_init pthread_rwlock_destroy pthread_rwlock_rdlock pthread_rwlock_tryrdlock pthread_rwlock_wrlock \
    pthread_rwlock_trywrlock pthread_rwlock_unlock \
    pthread_spin_init pthread_spin_destroy pthread_spin_lock pthread_spin_trylock pthread_spin_unlock \
    __cxa_allocate_exception";

/// These have other names that do the same.
const ALIASES: [(&str, &str); 19] = [
    ("freopen64", "seen_freopen"),
    ("feof_unlocked", "seen_feof"),
    ("ferror_unlocked", "ferror"),
    ("clearerr_unlocked", "seen_clearerr"),
    ("fileno_unlocked", "seen_fileno"),
    ("getchar_unlocked", "seen_getchar"),
    ("putchar_unlocked", "putchar"),
    ("getc_unlocked", "seen_fgetc"),
    ("fgetc_unlocked", "seen_fgetc"),
    ("fgets_unlocked", "seen_fgets"),
    ("fread_unlocked", "seen_fread"),
    ("fgetpos64", "seen_fgetpos"),
    ("fsetpos64", "seen_fsetpos"),
    ("fopen64", "fopen"),
    ("fwrite_unlocked", "fwrite"),
    ("fputs_unlocked", "fputs"),
    ("fputc_unlocked", "fputc"),
    ("putc_unlocked", "fputc"),
    ("fflush_unlocked", "fflush"),
];

/// What these do cannot be undone, or lasts in the library from one call to the next.
const EFFECTS: &str = "open open64 openat creat close read pread pread64 readv write pwrite pwrite64 writev lseek lseek64 \
    fsync ftruncate truncate unlink remove rename mkdir rmdir chdir symlink link mkstemp tmpfile fdopen fesetround fesetenv feupdateenv \
    open_memstream dprintf vdprintf wprintf fwprintf putwchar fputws syslog warn warnx err errx error \
    system popen pclose fork execl execlp execv execvp posix_spawn kill raise alarm mmap mmap64 munmap sbrk valloc pvalloc \
    socket connect send sendto recv recvfrom setenv putenv unsetenv setlocale localtime gmtime ctime asctime \
    hcreate hsearch tsearch tdelete atexit on_exit pthread_create thrd_create pthread_setspecific pthread_getspecific \
    preadv pwritev sendfile sendmsg recvmsg accept dup2 fdatasync mkdirat unlinkat renameat mkfifo chmod mkdtemp tmpnam mremap \
    vwprintf wscanf getwchar vsyslog vwarn vwarnx verr verrx error_at_line psignal execve posix_spawnp clearenv uselocale \
    getopt getopt_long getopt_long_only __posix_getopt ecvt fcvt l64a hdestroy feenableexcept fedisableexcept \
    tss_set tss_get pthread_cond_wait cnd_wait sem_wait sem_trywait sem_post GOMP_parallel __cxa_init_primary_exception";

/// The same for C++, by how a name starts: threads, files, locales, wide streams, and exceptions that are kept.
const EFFECTS_OF_CXX: &str = "_ZNSt6thread15_M_start _ZNSt18condition_variable4wait _ZNSt10filesystem6remove \
    _ZNSt10filesystem6rename _ZNSt10filesystem16create _ZNSt10filesystem18create _ZNSt10filesystem9copy_file \
    _ZNSt6localeC1EPKc _ZNSt6locale6global _ZNSt6locale5_Impl _ZNSt13basic_ostreamIw _ZSt16__ostream_insertIw _ZStlsIw \
    _ZSt17current_exception _ZSt17rethrow_exception _ZNSt15__exception_ptr13exception_ptr";

/// These touch nothing of the model's, nor do their forms for floats and long doubles.
const HARMLESS: &str = "acos asin atan atan2 cos sin tan acosh asinh atanh cosh sinh tanh exp exp2 expm1 log log10 \
    log1p log2 cbrt hypot pow sqrt erf erfc tgamma ceil floor nearbyint rint lrint llrint round lround llround trunc \
    fmod remainder ldexp scalbn nextafter fdim fmax fmin fma __errno_location __ctype_b_loc __ctype_tolower_loc \
    __ctype_toupper_loc __tls_get_addr __stack_chk_fail __popcountdi2 __divti3 __modti3 __udivti3 __umodti3 \
    bsearch lfind _ZNKSt6locale2id5_M_idEv _ZNSt6locale7classicEv";

pub fn watched() -> impl Iterator<Item = &'static str> {
    WATCHED.split_whitespace().chain(ALIASES.map(|(name, _)| name))
}

/// Whether a function writes the model's memory only in ways that the runtime knows of.
pub fn is_seen(name: &str) -> bool {
    let is_form = |other| name.strip_prefix(other).is_some_and(|suffix| matches!(suffix, "" | "f" | "l"));
    // The kit for C++ calls an original only with what its wrapper has seen.
    name.starts_with("rewarp_") || name.starts_with("__real_") || HARMLESS.split_whitespace().any(is_form)
}

pub fn has_effects(name: &str) -> bool {
    EFFECTS.split_whitespace().any(|other| other == name)
        || EFFECTS_OF_CXX.split_whitespace().any(|start| name.starts_with(start))
}

/// Whether a function may change a library's object that it is handed, such as a generator or a stream. The C++ library is left
/// out, since it is handed its own locales and exceptions all the time.
pub fn may_keep_state(name: &str) -> bool {
    let of_cxx = [
        "_ZSt",
        "_ZNS",
        "_ZNKS",
        "_ZN9__gnu_cxx",
        "_ZNK10__cxxabi",
        "_Zd",
        "__cxa_",
        "_Unwind_",
        "__dynamic_cast",
    ];
    !of_cxx.iter().any(|start| name.starts_with(start))
}

/// A function with effects whose address a line takes.
pub fn taken_with_effects(line: &str) -> Option<&str> {
    let name = match line.trim_start().split_once(char::is_whitespace)? {
        (".quad", name) => name.trim(),
        (_, operands) => operands
            .strip_prefix('$')
            .and_then(|rest| rest.split(',').next())
            .or_else(|| Some(operands.split_once("@GOTPCREL")?.0))?,
    };
    (name.starts_with(|first: char| first.is_alphabetic() || first == '_') && has_effects(name))
        .then_some(name)
}

/// Renames a watched function where it is called, or its address is taken.
pub fn redirect(line: &str, watched: &HashSet<&str>) -> String {
    let is_part = |character: char| character.is_alphanumeric() || matches!(character, '_' | '.' | '%');
    let rename = |piece: &str| {
        let word = piece.trim_end_matches(|character| !is_part(character));
        // The library's headers give some of them the name of a standard.
        let name = word.trim_start_matches("__isoc99_").trim_start_matches("__isoc23_");
        match ALIASES.iter().find(|(alias, _)| *alias == name) {
            // A model may well have a variable called `signal`.
            _ if !watched.contains(name) || (name == "signal" && call_target(line).is_none()) => piece.into(),
            Some((_, own)) => format!("rewarp_{own}{}", &piece[word.len()..]),
            None => format!("rewarp_seen_{name}{}", &piece[word.len()..]),
        }
    };
    line.split_inclusive(|character| !is_part(character)).map(rename).collect()
}
