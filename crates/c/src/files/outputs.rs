//! What handlers write to standard error and to files. It is deferred as a note, and written when the event commits.
//!
//! A note may be performed on another rank, so it names its file by a *token*, a hash of the path. A handler that opens a
//! file to write gets that as its `FILE *`, which it can therefore keep in its state.

use std::collections::BTreeMap;
use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rewarp::files::{self, Checksum};
use serde::{Deserialize, Serialize};

use super::{Mark, stand_ins};
use crate::system::lock;
use crate::system::stdio::{self, Stream};

/// Files beyond this many are closed, and opened again when they are next written.
const MOST_OPEN: usize = 256;

/// No address has these top bits.
const TOKEN_MARK: usize = 0x7f7f << 48;

pub const STANDARD_ERROR: Token = Token(TOKEN_MARK);

static FILES: Mutex<Files> = Mutex::new(Files {
    paths: BTreeMap::new(),
    real: BTreeMap::new(),
    open: BTreeMap::new(),
    written: BTreeMap::new(),
    resumed: Vec::new(),
    has_started: false,
    first_error: None,
});

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Token(pub usize);

struct Files {
    paths: BTreeMap<Token, PathBuf>,
    /// The streams that the model has opened outside its handlers.
    real: BTreeMap<Stream, Token>,
    open: BTreeMap<Token, BufWriter<File>>,
    /// These files are synced only for a snapshot and when the run is over, since a model may open and close one for each line.
    written: BTreeMap<Token, Written>,
    /// The files that are to be cut back when the run starts.
    resumed: Vec<Mark>,
    /// Whether the LPs have been built.
    has_started: bool,
    first_error: Option<String>,
}

#[derive(Default)]
struct Written {
    /// Of what the file had at the last snapshot.
    checksum: Checksum,
    is_synced: bool,
    is_rewritten: bool,
}

impl Token {
    /// A stream is its own token, or has been registered.
    pub fn of(stream: Stream) -> Option<Self> {
        Self::within(stream).or_else(|| lock(&FILES).real.get(&stream).copied())
    }

    pub fn within(stream: Stream) -> Option<Self> {
        (stream.0 >> 48 == TOKEN_MARK >> 48).then_some(Self(stream.0))
    }

    fn hash(path: &Path) -> Self {
        let hash = path.as_os_str().as_bytes().iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
            (hash ^ usize::from(byte)).wrapping_mul(0x100_0000_01b3)
        });
        Self(TOKEN_MARK | (hash ^ hash >> 48) & ((1 << 48) - 1))
    }

    /// `None` if the file cannot be written. It is not created until the event commits.
    pub fn open(path: &Path) -> Option<Self> {
        let folder = Path::new(".").join(path.parent()?).join(".");
        let may_write =
            if path.exists() { !path.is_dir() && stdio::may_write(path) } else { stdio::may_write(&folder) };
        // A hidden process has not made its folders, and the first rank may not have yet.
        let may_write = may_write || (stand_ins::is_hidden() && !folder.exists());
        may_write.then(|| lock(&FILES).name(path))
    }
}

/// Gives a token to a file that the model has opened outside its handlers.
pub fn register(stream: Stream, path: &Path, empties: bool) {
    let mut files = lock(&FILES);
    let token = files.name(path);
    files.real.insert(stream, token);
    if files.has_started && empties {
        files.written.insert(token, Written { is_rewritten: true, ..Written::default() });
    }
}

/// Comes before such a stream is closed. During a run, a callback has written it.
pub fn forget(stream: Stream) {
    let mut files = lock(&FILES);
    if let Some(token) = files.real.remove(&stream).filter(|_| files.has_started) {
        files.attempt(token, |_| Ok(()));
    }
}

pub fn has_started() -> bool {
    lock(&FILES).has_started
}

/// Lets other programs and functions see what has been written.
pub fn flush(token: Token) {
    let mut files = lock(&FILES);
    let file = files.open.remove(&token);
    files.attempt(token, |files| {
        files.streams(token).try_for_each(stdio::flush)?;
        file.map_or(Ok(()), |file| files::close(file.into_inner()?))
    });
}

pub fn is_written(path: &Path) -> bool {
    lock(&FILES).written.contains_key(&Token::hash(path))
}

pub fn append(token: Token, bytes: &[u8]) {
    match token {
        STANDARD_ERROR => _ = io::stderr().write_all(bytes),
        _ => lock(&FILES).attempt(token, |files| files.append(token, bytes)),
    }
}

pub fn open(path: &Path, empties: bool) {
    let mut files = lock(&FILES);
    let (token, is_rewritten) = (files.name(path), files.has_started);
    files.attempt(token, |files| {
        files.file(token)?.flush()?;
        if empties {
            files.written.insert(token, Written { is_rewritten, ..Written::default() });
            files.cut(token, 0)?;
        }
        Ok(())
    });
}

impl Files {
    fn name(&mut self, path: &Path) -> Token {
        self.paths.entry(Token::hash(path)).or_insert_with(|| path.into());
        Token::hash(path)
    }

    fn streams(&self, token: Token) -> impl Iterator<Item = Stream> {
        self.real.iter().filter(move |(_, other)| **other == token).map(|(stream, _)| *stream)
    }

    /// The path, unless the file is a device or a pipe, or the model has moved it since.
    fn regular(&self, token: Token) -> Option<&Path> {
        self.paths.get(&token).map(PathBuf::as_path).filter(|path| path.is_file())
    }

    fn file(&mut self, token: Token) -> io::Result<&mut BufWriter<File>> {
        if !self.open.contains_key(&token) {
            if self.open.len() == MOST_OPEN {
                self.close();
            }
            let path =
                self.paths.get(&token).ok_or(io::Error::other("an event before the snapshot opened it"))?;
            self.open.insert(token, BufWriter::new(OpenOptions::new().append(true).create(true).open(path)?));
        }
        Ok(self.open.get_mut(&token).expect("it has just been opened"))
    }

    fn append(&mut self, token: Token, bytes: &[u8]) -> io::Result<()> {
        let stream = self.streams(token).next();
        stream.map_or_else(|| self.file(token)?.write_all(bytes), |stream| stdio::write(stream, bytes))
    }

    fn cut(&self, token: Token, length: u64) -> io::Result<()> {
        self.streams(token).try_for_each(stdio::flush)?;
        self.regular(token)
            .map_or(Ok(()), |path| OpenOptions::new().write(true).open(path)?.set_len(length))?;
        self.streams(token).for_each(stdio::seek_end);
        Ok(())
    }

    fn close(&mut self) {
        std::mem::take(&mut self.open)
            .into_iter()
            .for_each(|(token, file)| self.attempt(token, |_| files::close(file.into_inner()?)));
    }

    /// Puts the files that have changed on the disk, and if asked brings their checksums up to date.
    fn sync(&mut self, has_checksums: bool) -> Result<(), String> {
        self.close();
        // A callback writes to these directly.
        self.real.clone().into_values().for_each(|token| self.attempt(token, |_| Ok(())));
        let changed = self.written.iter().filter(|(_, written)| !written.is_synced).map(|(token, _)| *token);
        for token in changed.collect::<Vec<_>>() {
            self.attempt(token, |files| {
                files.streams(token).try_for_each(stdio::flush)?;
                let Some(mut file) = files.regular(token).and_then(|path| File::open(path).ok()) else {
                    return Ok(());
                };
                let written = files.written.entry(token).or_default();
                if has_checksums {
                    file.seek(SeekFrom::Start(written.checksum.length))?;
                    io::copy(&mut file, &mut written.checksum)?;
                }
                written.is_synced = true;
                files::sync_and_close(file)
            });
        }
        self.first_error.take().map_or(Ok(()), Err)
    }

    fn attempt(&mut self, token: Token, act: impl FnOnce(&mut Self) -> io::Result<()>) {
        self.written.entry(token).or_default().is_synced = false;
        if let Err(error) = act(self) {
            let path = self.paths.get(&token).map_or(Path::new("a file"), PathBuf::as_path);
            self.first_error.get_or_insert(format!("cannot write {}: {error}", path.display()));
        }
    }
}

/// Puts all that the model has written on the disk, and says how far each file has come.
pub fn mark_all() -> Result<Vec<Mark>, String> {
    let mut files = lock(&FILES);
    files.sync(true)?;
    let mark = |(token, written): (&Token, &Written)| {
        Some(Mark::new(files.paths.get(token)?, written.checksum, written.is_rewritten))
    };
    Ok(files.written.iter().filter_map(mark).collect())
}

/// Changes no file yet. A refusal follows "the snapshot".
pub fn resume(marks: Vec<Mark>) -> Result<(), String> {
    let mut files = lock(&FILES);
    files.resumed.clear();
    for mark in marks {
        let path = &mark.path();
        let start = || Checksum::of(File::open(path)?.take(mark.checksum.length));
        files.name(path);
        // A new file gets only what follows. `main` may have just made it, but would have had a stand-in for an old one.
        let is_new = files.streams(Token::hash(path)).count() > 0 && stand_ins::locate(path) == *path;
        match path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
            true if start().is_ok_and(|start| start == mark.checksum) => files.resumed.push(mark),
            true if !mark.is_rewritten && !is_new => {
                let path = path.display();
                return Err(format!(
                    "is of a run that wrote {path}, which no longer starts with that; put the file back, or move it away"
                ));
            }
            _ => {}
        }
    }
    Ok(())
}

/// Cuts the files back to where they were at the snapshot, if one is resumed.
pub fn start() -> Result<(), String> {
    let mut files = lock(&FILES);
    let marks = std::mem::take(&mut files.resumed);
    if !std::mem::replace(&mut files.has_started, true) {
        for (path, outcome) in stand_ins::remove_all(|path| marks.iter().any(|mark| mark.path() == path)) {
            let token = files.name(&path);
            let redirect = |stream| {
                stdio::redirect(stream, &File::options().read(true).write(true).open(&path)?)
                    .map(|()| stdio::seek_end(stream))
            };
            let outcome = outcome.and_then(|()| files.streams(token).try_for_each(redirect));
            outcome.map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        }
        for mark @ Mark { checksum, is_rewritten, .. } in &marks {
            let token = files.name(&mark.path());
            files.written.insert(
                token,
                Written { checksum: *checksum, is_synced: false, is_rewritten: *is_rewritten },
            );
            files.attempt(token, |files| files.cut(token, checksum.length));
        }
    }
    files.first_error.take().map_or(Ok(()), Err)
}

/// Closes the files, and puts all that handlers have written on the disk.
pub fn finish() -> Result<(), String> {
    let _ = io::stdout().flush();
    let mut files = lock(&FILES);
    files.has_started = false;
    files.sync(false)
}

/// Fails if anything could not be written.
pub fn close() -> Result<(), String> {
    let _ = io::stdout().flush();
    let mut files = lock(&FILES);
    files.close();
    files.first_error.take().map_or(Ok(()), Err)
}
