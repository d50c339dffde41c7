//! What is known of the C library's functions.

/// These read or write through their arguments. The runtime has a `rewarp_seen_` form of each.
const WATCHED: &str = "memcpy memmove memset memcmp memchr mempcpy bzero bcopy strlen strnlen strcpy stpcpy strncpy \
    strcat strncat strcmp strncmp strcasecmp strncasecmp strchr strrchr strstr strspn strcspn strpbrk strtok_r \
    atoi atol atoll atof strtol strtoll strtoul strtoull strtod strtof sscanf sprintf snprintf vsprintf vsnprintf \
    strsep strftime qsort fgets fgetc getc fread fscanf erand48 frexp modf sincos rand_r \
    strcoll strcasestr strtold memmem memccpy getchar scanf vsscanf vfscanf";

/// These write nothing of the model's, nor do their forms for floats and long doubles.
const HARMLESS: &str = "acos asin atan atan2 cos sin tan acosh asinh atanh cosh sinh tanh exp exp2 expm1 log log10 \
    log1p log2 cbrt hypot pow sqrt erf erfc tgamma ceil floor nearbyint rint lrint llrint round lround llround trunc \
    fmod remainder ldexp scalbn nextafter fdim fmax fmin fma __errno_location __ctype_b_loc __ctype_tolower_loc \
    __ctype_toupper_loc __tls_get_addr __stack_chk_fail __popcountdi2 __divti3 __modti3 __udivti3 __umodti3";

pub fn watched() -> impl Iterator<Item = &'static str> {
    WATCHED.split_whitespace()
}

/// Whether a function writes the model's memory only in ways that the runtime knows of.
pub fn is_seen(name: &str) -> bool {
    let is_form = |other| name.strip_prefix(other).is_some_and(|suffix| matches!(suffix, "" | "f" | "l"));
    name.starts_with("rewarp_") || HARMLESS.split_whitespace().any(is_form)
}

/// Renames a watched function where it is called, or its address is taken.
pub fn redirect(line: &str, watched: &[&str]) -> String {
    let is_part = |character: char| character.is_alphanumeric() || matches!(character, '_' | '.' | '%');
    let rename = |piece: &str| {
        let word = piece.trim_end_matches(|character| !is_part(character));
        // The library's headers give some of them the name of a standard.
        let name = word.trim_start_matches("__isoc99_").trim_start_matches("__isoc23_");
        if watched.contains(&name) {
            format!("rewarp_seen_{name}{}", &piece[word.len()..])
        } else {
            piece.into()
        }
    };
    line.split_inclusive(|character| !is_part(character)).map(rename).collect()
}
