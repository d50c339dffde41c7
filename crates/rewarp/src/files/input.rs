//! Reads a file or a stream any number of times. What a stream has given is kept in a spool in memory.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use super::{Identity, identity};

const STDIN: &str = "/dev/stdin";

static SPOOLS: Mutex<Spools> = Mutex::new(Spools { all: Vec::new(), kept: None });

struct Spools {
    all: Vec<(Identity, Weak<Mutex<Spool>>)>,
    /// With `None`, a spool lasts only while an input uses it.
    kept: Option<Vec<Arc<Mutex<Spool>>>>,
}

pub(crate) struct Spool {
    /// `None` after its end, since a terminal or a named pipe could give more.
    stream: Option<Box<dyn Read + Send>>,
    bytes: Vec<u8>,
}

pub(crate) enum Input {
    File(BufReader<File>),
    Memory(Cursor<Arc<[u8]>>),
    Stream { spool: Arc<Mutex<Spool>>, position: usize },
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Input {
    /// Keeps all spools from now on for as long as the process lasts.
    #[cfg(feature = "cli")]
    pub fn keep_streams() {
        lock(&SPOOLS).kept.get_or_insert_default();
    }

    /// The file that an input's path stands for: `-` is standard input.
    pub fn path(path: &Path) -> &Path {
        if path.as_os_str() == "-" { Path::new(STDIN) } else { path }
    }

    pub fn open(path: &Path) -> io::Result<Self> {
        let (path, mut spools) = (Self::path(path), lock(&SPOOLS));
        if let Some(input) = spools.reopen(path)? {
            return Ok(input);
        }
        let spool = Arc::new(Mutex::new(Spool { stream: None, bytes: Vec::new() }));
        spools.all.retain(|(_, spool)| spool.strong_count() > 0);
        spools.all.push((identity(path)?, Arc::downgrade(&spool)));
        // Opening a named pipe waits for its writer, which must hold up only the readers of that pipe.
        let mut new = lock(&spool);
        drop(spools);
        // Standard input may be a socket, which cannot be opened by name.
        new.stream = Some(if path == STDIN { Box::new(io::stdin()) } else { Box::new(File::open(path)?) });
        lock(&SPOOLS).kept.iter_mut().for_each(|kept| kept.push(spool.clone()));
        Ok(Self::Stream { spool: spool.clone(), position: 0 })
    }

    /// Opens a file, or a stream that has a spool. Any other stream may be one that a model reads or writes by itself.
    #[cfg(feature = "cli")]
    pub fn reopen(path: &Path) -> Option<Self> {
        lock(&SPOOLS).reopen(Self::path(path)).ok()?
    }

    /// Goes back to a place that has been read.
    pub fn rewind_to(&mut self, offset: u64) -> io::Result<()> {
        match self {
            Self::File(file) => _ = file.seek(SeekFrom::Start(offset))?,
            Self::Memory(bytes) => bytes.set_position(offset),
            Self::Stream { position, .. } => *position = offset as usize,
        }
        Ok(())
    }
}

impl Spools {
    fn reopen(&self, path: &Path) -> io::Result<Option<Input>> {
        if path.metadata()?.is_file() {
            return Ok(Some(Input::File(BufReader::new(File::open(path)?))));
        }
        let identity = identity(path)?;
        let spool =
            self.all.iter().filter(|(other, _)| *other == identity).find_map(|(_, spool)| spool.upgrade());
        Ok(spool.map(|spool| Input::Stream { spool, position: 0 }))
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (spool, position) = match self {
            Self::File(file) => return file.read(buffer),
            Self::Memory(bytes) => return bytes.read(buffer),
            Self::Stream { spool, position } => (&mut *lock(spool), position),
        };
        if let Some(stream) =
            spool.stream.as_mut().filter(|_| *position == spool.bytes.len() && !buffer.is_empty())
        {
            match stream.read(buffer)? {
                0 => spool.stream = None,
                count => spool.bytes.extend(&buffer[..count]),
            }
        }
        (&spool.bytes[*position..]).read(buffer).inspect(|count| *position += count)
    }
}
