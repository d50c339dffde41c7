//! What handlers write to standard error and to files. It is deferred as a note, and written when the event commits.
//!
//! A note may be performed on another rank, so it names its file by a *token*, a hash of the path. A handler that opens a
//! file to write gets that as its `FILE *`, which it can therefore keep in its state.

pub mod preamble;

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rewarp::files;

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
    written: BTreeSet::new(),
    first_error: None,
});

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Token(pub usize);

struct Files {
    paths: BTreeMap<Token, PathBuf>,
    /// The streams that the model has opened outside its handlers.
    real: BTreeMap<Stream, Token>,
    open: BTreeMap<Token, BufWriter<File>>,
    /// These files are synced once, when the run is over, since a model may open and close one for each line.
    written: BTreeSet<Token>,
    first_error: Option<String>,
}

#[derive(Clone, Copy)]
pub enum Operation {
    Append,
    /// The notes of both kinds of open carry the path.
    Open,
    OpenEmpty,
}

impl Token {
    /// A stream is its own token, or has been registered.
    pub fn of(stream: Stream) -> Option<Self> {
        Self::within(stream).or_else(|| lock(&FILES).real.get(&stream).copied())
    }

    pub fn within(stream: Stream) -> Option<Self> {
        (stream.0 >> 48 == TOKEN_MARK >> 48).then_some(Self(stream.0))
    }

    fn name(path: &[u8]) -> Self {
        let hash = path.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
            (hash ^ usize::from(byte)).wrapping_mul(0x100_0000_01b3)
        });
        let token = Self(TOKEN_MARK | (hash ^ hash >> 48) & ((1 << 48) - 1));
        lock(&FILES).paths.entry(token).or_insert_with(|| OsStr::from_bytes(path).into());
        token
    }

    /// `None` if the file cannot be written. It is not created until the event commits.
    pub fn open(bytes: &[u8]) -> Option<Self> {
        let path = Path::new(OsStr::from_bytes(bytes));
        let folder = Path::new(".").join(path.parent()?).join(".");
        let may_write =
            if path.exists() { !path.is_dir() && stdio::may_write(path) } else { stdio::may_write(&folder) };
        may_write.then(|| Self::name(bytes))
    }

    pub fn note(self, operation: Operation, bytes: &[u8]) -> Vec<u8> {
        [&self.0.to_le_bytes()[..], &[operation as u8], bytes].concat()
    }
}

/// Gives a token to a file that the model has opened outside its handlers.
pub fn register(stream: Stream, path: &[u8]) {
    let token = Token::name(path);
    lock(&FILES).real.insert(stream, token);
}

pub fn forget(stream: Stream) {
    lock(&FILES).real.remove(&stream);
}

pub fn perform(note: &[u8]) {
    let Some((token, [operation, bytes @ ..])) = note.split_first_chunk() else { return };
    let token = Token(usize::from_le_bytes(*token));
    if token == STANDARD_ERROR {
        let _ = io::stderr().write_all(bytes);
    } else if *operation == Operation::Append as u8 {
        lock(&FILES).attempt(token, |files| files.append(token, bytes));
    } else if Token::name(bytes) == token {
        let empties = *operation == Operation::OpenEmpty as u8;
        lock(&FILES)
            .attempt(token, |files| if empties { files.empty(token) } else { files.file(token).map(drop) });
    }
}

impl Files {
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
        match self.real.iter().find(|(_, other)| **other == token) {
            Some((stream, _)) => stdio::write(*stream, bytes),
            None => self.file(token)?.write_all(bytes),
        }
    }

    fn empty(&mut self, token: Token) -> io::Result<()> {
        let file = self.file(token)?;
        file.flush()?;
        if file.get_ref().metadata()?.is_file() { file.get_ref().set_len(0) } else { Ok(()) }
    }

    fn close(&mut self) {
        std::mem::take(&mut self.open)
            .into_iter()
            .for_each(|(token, file)| self.attempt(token, |_| files::close(file.into_inner()?)));
    }

    fn sync(&mut self, token: Token) -> io::Result<()> {
        self.real
            .iter()
            .filter(|(_, other)| **other == token)
            .try_for_each(|(stream, _)| stdio::flush(*stream))?;
        // The model may have moved the file since.
        let file =
            self.paths.get(&token).filter(|path| path.is_file()).and_then(|path| File::open(path).ok());
        file.map_or(Ok(()), files::sync_and_close)
    }

    fn attempt(&mut self, token: Token, act: impl FnOnce(&mut Self) -> io::Result<()>) {
        self.written.insert(token);
        if let Err(error) = act(self) {
            let path = self.paths.get(&token).map_or(Path::new("a file"), PathBuf::as_path);
            self.first_error.get_or_insert(format!("cannot write {}: {error}", path.display()));
        }
    }
}

/// Closes the files, and puts all that handlers have written on the disk.
pub fn finish() -> Result<(), String> {
    let mut files = lock(&FILES);
    files.close();
    files.written.clone().into_iter().for_each(|token| files.attempt(token, |files| files.sync(token)));
    drop(files);
    close()
}

/// Fails if anything could not be written.
pub fn close() -> Result<(), String> {
    let _ = io::stdout().flush();
    let mut files = lock(&FILES);
    files.close();
    files.first_error.take().map_or(Ok(()), Err)
}
