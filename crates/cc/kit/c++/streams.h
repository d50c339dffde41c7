/* Streams. They end in the runtime's functions for `FILE`, and so behave as those do. */
#pragma once

#include <cstdio>
#include <cstring>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <sstream>

#include "common.h"

template class std::basic_streambuf<char>;
template class std::basic_stringbuf<char>;
template class std::basic_filebuf<char>;
template class std::basic_ios<char>;
template class std::basic_ostream<char>;
template class std::basic_iostream<char>;
template class std::basic_ostringstream<char>;
template class std::basic_istringstream<char>;
template class std::basic_stringstream<char>;
template class std::basic_ofstream<char>;
template class std::basic_ifstream<char>;
template class std::basic_fstream<char>;

namespace std {
template ostream &__ostream_insert(ostream &, const char *, streamsize);
template ostream &endl(ostream &);
template ostream &ends(ostream &);
template ostream &flush(ostream &);
template ostream &operator<<(ostream &, char);
template ostream &operator<<(ostream &, signed char);
template ostream &operator<<(ostream &, unsigned char);
template ostream &operator<<(ostream &, const char *);
template ostream &operator<<(ostream &, const signed char *);
template ostream &operator<<(ostream &, const unsigned char *);
template ostream &operator<<(ostream &, const string &);
template ostream &operator<<(ostream &, _Setw);
template ostream &operator<<(ostream &, _Setprecision);
template ostream &operator<<(ostream &, _Setfill<char>);
template ostream &operator<<(ostream &, _Setbase);
template ostream &operator<<(ostream &, _Setiosflags);
template ostream &operator<<(ostream &, _Resetiosflags);
}

namespace {

/* `rewarp cc` does not look at what a function of this name hands on. The number might pass for the address of a global. */
template <class Number> __attribute__((flatten, noipa)) void rewarp_trusted_put(std::streambuf &text, std::ios &format, char fill, Number number)
{
    std::use_facet<std::num_put<char>>(std::locale::classic()).put(&text, format, fill, number);
}

/* The library formats the number, for a stream on the stack. With a locale of the model's own, it gets the real one. */
template <class Number> std::ostream &insert(std::ostream &stream, Number number)
{
    if (!std::ostream::sentry(stream))
        return stream;
    using Facet = std::num_put<char>;
    const std::locale &classic = std::locale::classic();
    bool has_failed;
    if (std::memcmp(&stream._M_getloc(), &classic, sizeof classic) == 0) {
        std::stringbuf text(std::ios::out);
        std::ios format(&text);
        if (std::memcmp(&format._M_getloc(), &classic, sizeof classic) != 0)
            format.imbue(classic);
        format.flags(stream.flags()), format.precision(stream.precision()), format.width(stream.width(0));
        rewarp_trusted_put(text, format, stream.fill(), number);
        std::string whole = text.str();
        has_failed = stream.rdbuf()->sputn(whole.data(), whole.size()) < static_cast<std::streamsize>(whole.size());
    } else {
        has_failed = std::use_facet<Facet>(stream._M_getloc()).put(stream, stream, stream.fill(), number).failed();
    }
    if (has_failed)
        stream.setstate(std::ios::badbit);
    return stream;
}

/* It holds nothing back, so an event leaves nothing in it. */
class Unbuffered : public std::streambuf {
    std::FILE *const &file;

    std::streamsize xsputn(const char *text, std::streamsize length) override { return std::fwrite(text, 1, length, file); }
    int overflow(int next) override { return next == EOF ? 0 : std::fputc(next, file); }
    int sync() override { return std::fflush(file); }
    int underflow() override { return std::ungetc(std::fgetc(file), file); }
    int uflow() override { return last = std::fgetc(file); }
    int pbackfail(int next) override { return std::ungetc(next == EOF ? last : next, file); }

    int last = EOF;

public:
    explicit Unbuffered(std::FILE *const &file) : file(file) {}
};

}

#define INSERTS(Number, letters)                                                                 \
    std::ostream &rewarp_insert(std::ostream &, Number) __asm__("_ZNSo9_M_insertI" letters "EERSoT_"); \
    std::ostream &rewarp_insert(std::ostream &stream, Number number) { return insert(stream, number); }

INSERTS(bool, "b")
INSERTS(long, "l")
INSERTS(unsigned long, "m")
INSERTS(long long, "x")
INSERTS(unsigned long long, "y")
INSERTS(double, "d")
INSERTS(long double, "e")
INSERTS(const void *, "PKv")

/* These are among the model's globals, so what one event sets of their format holds for later ones, and rolls back. */
#define STANDARD(Stream, name, symbol) alignas(Stream) char rewarp_##name[sizeof(Stream)] WRAPPER(symbol);

STANDARD(std::ostream, cout, "_ZSt4cout")
STANDARD(std::ostream, cerr, "_ZSt4cerr")
STANDARD(std::ostream, clog, "_ZSt4clog")
STANDARD(std::istream, cin, "_ZSt3cin")

template <class Stream> static void construct(char *place, std::FILE *const &file)
{
    Stream &stream = *new (place) Stream(new Unbuffered(file));
    /* The first use of these stores their results. */
    stream.fill(), stream.widen('\n');
}

__attribute__((constructor(102))) static void prepare_streams()
{
    construct<std::ostream>(rewarp_cout, stdout);
    construct<std::ostream>(rewarp_cerr, stderr);
    construct<std::ostream>(rewarp_clog, stderr);
    construct<std::istream>(rewarp_cin, stdin);
}

/* What a stream points to in the library. The runtime changes such pointers in a state that comes from another process. */
extern "C" void rewarp_find_cxx_anchors(const void **anchors)
{
    const std::locale &classic = std::locale::classic();
    std::memcpy(&anchors[0], &classic, sizeof classic);
    anchors[1] = &std::use_facet<std::ctype<char>>(classic);
    anchors[2] = &std::use_facet<std::num_put<char>>(classic);
    anchors[3] = &std::use_facet<std::num_get<char>>(classic);
    anchors[4] = &std::use_facet<std::codecvt<char, char, std::mbstate_t>>(classic);
}

/* What a `filebuf` reads and writes through. */
namespace std {

using File = __basic_file<char>;

File::__basic_file(__c_lock *) throw() : _M_cfile(nullptr), _M_cfile_created(false) {}

File::~__basic_file()
{
    close();
}

File *File::open(const char *path, ios_base::openmode how, int)
{
    bool reads = how & ios_base::in, writes = how & ios_base::out, appends = how & ios_base::app, empties = how & ios_base::trunc;
    if (_M_cfile || (empties && (appends || !writes)) || !(reads || writes || appends))
        return nullptr;
    const char *mode = appends ? (reads ? "a+" : "a") : !writes ? "r" : !reads ? "w" : empties ? "w+" : "r+";
    _M_cfile = fopen(path, mode), _M_cfile_created = true;
    return _M_cfile ? this : nullptr;
}

File *File::close()
{
    FILE *file = std::exchange(_M_cfile, nullptr);
    return file && (!_M_cfile_created || fclose(file) == 0) ? this : nullptr;
}

bool File::is_open() const throw()
{
    return _M_cfile;
}

streamsize File::xsputn(const char *text, streamsize length)
{
    streamsize written = fwrite(text, 1, length, _M_cfile);
    return fflush(_M_cfile) == 0 ? written : 0;
}

streamsize File::xsputn_2(const char *first, streamsize first_length, const char *second, streamsize second_length)
{
    streamsize written = xsputn(first, first_length);
    return written < first_length ? written : written + xsputn(second, second_length);
}

streamsize File::xsgetn(char *to, streamsize room)
{
    return fread(to, 1, room, _M_cfile);
}

/* A file that a handler appends to is at its end already, and has no position before the event commits. */
streamoff File::seekoff(streamoff offset, ios_base::seekdir from) throw()
{
    if (reinterpret_cast<size_t>(_M_cfile) >> 48 && offset == 0 && from == ios_base::end)
        return 0;
    return fseek(_M_cfile, offset, from) == 0 ? ftell(_M_cfile) : -1;
}

int File::sync()
{
    return fflush(_M_cfile);
}

streamsize File::showmanyc()
{
    return 0;
}

}
