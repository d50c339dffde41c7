//! What handlers write to standard error and to files. It is deferred as a note, and written when the event commits.
//!
//! A note names its file by path, since it may be performed on another rank.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::os::unix::ffi::OsStrExt;
use std::sync::{Mutex, RwLock};

use crate::ffi::output::{self, Stream};
use crate::lock;

/// Files beyond this many are closed, and opened again when they are next written.
const MOST_OPEN: usize = 256;

type Path = Vec<u8>;

/// The streams whose writes wait for a commit.
static KNOWN: RwLock<BTreeMap<Stream, Known>> = RwLock::new(BTreeMap::new());
static WRITER: Mutex<Writer> = Mutex::new(Writer { files: BTreeMap::new(), trouble: None });
static PREAMBLE: Mutex<Option<Vec<u8>>> = Mutex::new(None);

struct Known {
    path: Path,
    /// A handler has opened it. It is then no real file, is the same each time, and is never closed.
    is_token: bool,
}

struct Writer {
    files: BTreeMap<Path, BufWriter<File>>,
    trouble: Option<String>,
}

#[derive(Clone, Copy)]
pub enum Deed {
    Append,
    Empty,
}

/// An empty path is standard error.
pub fn note(deed: Deed, path: &[u8], bytes: &[u8]) -> Vec<u8> {
    [&[deed as u8], path, &[0], bytes].concat()
}

pub fn path_of(stream: Stream) -> Option<Path> {
    KNOWN.read().ok()?.get(&stream).map(|known| known.path.clone())
}

/// For a file that the model has opened outside its handlers.
pub fn register(stream: Stream, path: &[u8]) {
    KNOWN
        .write()
        .into_iter()
        .for_each(|mut all| _ = all.insert(stream, Known { path: path.into(), is_token: false }));
}

/// Says whether the stream is a real one.
pub fn forget(stream: Stream) -> bool {
    KNOWN.write().is_ok_and(|mut all| {
        all.retain(|other, known| *other != stream || known.is_token);
        !all.contains_key(&stream)
    })
}

/// `None` if the file cannot be written.
pub fn token(path: &[u8]) -> Option<Stream> {
    let mut all = KNOWN.write().ok()?;
    if let Some((stream, _)) = all.iter().find(|(_, known)| known.is_token && known.path == path) {
        return Some(*stream);
    }
    open(path).ok()?;
    let stream = output::open_token(path)?;
    all.insert(stream, Known { path: path.into(), is_token: true });
    Some(stream)
}

fn open(path: &[u8]) -> io::Result<File> {
    OpenOptions::new().append(true).create(true).open(OsStr::from_bytes(path))
}

pub fn perform(note: &[u8]) {
    let mut parts = note[1..].splitn(2, |&byte| byte == 0);
    let (path, bytes) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let real = KNOWN.read().ok().and_then(|all| {
        all.iter().find(|(_, known)| !known.is_token && known.path == path).map(|(stream, _)| *stream)
    });
    let mut writer = lock(&WRITER);
    let outcome = match real {
        _ if path.is_empty() => io::stderr().write_all(bytes).or(Ok(())),
        Some(stream) => output::write(stream, bytes),
        None => writer.write(path, note[0] == Deed::Empty as u8, bytes),
    };
    writer.remember(path, outcome);
}

impl Writer {
    fn write(&mut self, path: &[u8], empties: bool, bytes: &[u8]) -> io::Result<()> {
        if !self.files.contains_key(path) && self.files.len() == MOST_OPEN {
            self.close();
        }
        let file = match self.files.get_mut(path) {
            Some(file) => file,
            None => self.files.entry(path.into()).or_insert(BufWriter::new(open(path)?)),
        };
        if empties && file.get_ref().metadata()?.is_file() {
            file.flush()?;
            file.get_ref().set_len(0)?;
        }
        file.write_all(bytes)
    }

    fn close(&mut self) {
        std::mem::take(&mut self.files)
            .into_iter()
            .for_each(|(path, mut file)| self.remember(&path, file.flush()));
    }

    fn remember(&mut self, path: &[u8], outcome: io::Result<()>) {
        if let Err(error) = outcome {
            self.trouble
                .get_or_insert(format!("cannot write {}: {error}", OsStr::from_bytes(path).display()));
        }
    }
}

/// Writes out what the model has printed by itself, so that it comes before what the engine prints for it.
pub fn flush() {
    output::flush_all();
}

/// Fails if anything could not be written.
pub fn close() -> Result<(), String> {
    let _ = io::stdout().flush();
    let mut writer = lock(&WRITER);
    writer.close();
    writer.trouble.take().map_or(Ok(()), Err)
}

/// Gives what the model prints meanwhile too. Every rank prints it, and the run must show it once.
pub fn with_preamble<T, E>(act: impl FnOnce() -> Result<T, E>) -> (Result<T, E>, Vec<u8>) {
    *lock(&PREAMBLE) = Some(Vec::new());
    let outcome = act();
    if outcome.is_err() {
        release_preamble();
    }
    (outcome, lock(&PREAMBLE).take().unwrap_or_default())
}

/// Says whether one is being gathered.
pub fn add_to_preamble(bytes: &[u8]) -> bool {
    lock(&PREAMBLE).as_mut().map(|preamble| preamble.extend(bytes)).is_some()
}

/// For when there will be no run.
pub fn release_preamble() {
    let _ = io::stdout()
        .write_all(&lock(&PREAMBLE).take().unwrap_or_default())
        .and_then(|()| io::stdout().flush());
}
