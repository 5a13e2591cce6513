//! Linux with glibc.

use super::{Contents, Image};
use libloading::os::unix::{Library, RTLD_LAZY, RTLD_LOCAL, RTLD_NOW};
use std::ffi::{CStr, OsStr, c_int, c_void};
use std::fs::{File, Permissions};
use std::io;
use std::ops::Range;
use std::os::fd::AsFd;
use std::os::unix::{ffi::OsStrExt, fs::PermissionsExt, process::ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

pub const PLUGIN_FILE: &str = "libnghom.so";
/// How a shared library's file begins.
pub const LIBRARY_MAGIC: &[u8] = b"\x7fELF";
/// The ngspice that prints to its standard output.
pub const NGSPICE_PROGRAM: &str = "ngspice";
pub(crate) const WHERE_TO_GET_LIBRARY: &str = "Debian: libngspice0";
/// GCC's and Clang's.
pub(crate) const OPENMP_LIBRARIES: &[&str] = &["libgomp.so.1", "libomp.so.5", "libomp.so"];

/// The main program first, then the libraries.
pub(crate) fn images() -> Vec<Image> {
    unsafe extern "C" fn collect(
        info: *mut libc::dl_phdr_info,
        _: usize,
        all: *mut c_void,
    ) -> c_int {
        // SAFETY: the loader passes a valid record with so many headers and a terminated name, and
        // `all` is the vector below.
        unsafe {
            let (info, all) = (&*info, &mut *all.cast::<Vec<Image>>());
            let headers = std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into());
            let name = (!info.dlpi_name.is_null()).then(|| CStr::from_ptr(info.dlpi_name));
            all.push(Image {
                segments: segments(info.dlpi_addr as usize, headers),
                file: OsStr::from_bytes(name.unwrap_or_default().to_bytes()).into(),
                is_executable: all.is_empty(),
            });
        }
        0
    }
    let mut all = Vec::new();
    // SAFETY: the callback only appends to the vector.
    unsafe { libc::dl_iterate_phdr(Some(collect), (&raw mut all).cast()) };
    all
}

fn segments(base: usize, headers: &[libc::Elf64_Phdr]) -> Vec<(Contents, Range<usize>)> {
    let span = |header: &libc::Elf64_Phdr| {
        let start = base + header.p_vaddr as usize;
        start..start + header.p_memsz as usize
    };
    // The loader makes this much of the data read-only once it has relocated it.
    let sealed = headers.iter().find(|h| h.p_type == libc::PT_GNU_RELRO);
    let sealed = sealed.map_or(0..0, span);
    let mut segments = Vec::new();
    let (mut code, mut before_code, mut after_code) = (Vec::new(), Vec::new(), Vec::new());
    for header in headers.iter().filter(|h| h.p_type == libc::PT_LOAD) {
        let Range { start, end } = span(header);
        if header.p_flags & libc::PF_W != 0 {
            let is_sealed = sealed.contains(&start);
            let open = if is_sealed {
                sealed.end.min(end)
            } else {
                start
            };
            let zeroed = open.max(start + header.p_filesz as usize);
            segments.push((Contents::Tables, open..zeroed));
            segments.push((Contents::Variables, zeroed..end));
        } else if header.p_flags & libc::PF_X != 0 {
            code.push(start..end);
        } else if code.is_empty() {
            before_code.push(start..end);
        } else {
            after_code.push(start..end);
        }
    }
    // GNU's linker puts the constants after the code, or else in its segment; LLVM's before it.
    let places = [&after_code, &before_code, &code];
    let constants = places.into_iter().find(|ranges| !ranges.is_empty());
    let constants = constants.into_iter().flatten().cloned();
    segments.extend(constants.map(|range| (Contents::Constants, range)));
    segments.extend(code.into_iter().map(|range| (Contents::Code, range)));
    segments
}

/// Whether all of the range can be read.
pub(crate) fn is_readable(range: Range<usize>) -> bool {
    // SAFETY: both calls only ask the kernel; an asynchronous `msync` does nothing on Linux.
    unsafe {
        let page = range.start - range.start % libc::sysconf(libc::_SC_PAGESIZE) as usize;
        libc::msync(page as *mut c_void, range.end - page, libc::MS_ASYNC) == 0
    }
}

/// Where a program's callbacks can be: all its code, that made at run time included.
pub(crate) fn program_code() -> Vec<Range<usize>> {
    let maps = std::fs::read("/proc/self/maps").unwrap_or_default();
    let range = |line: &str| {
        let (addresses, rest) = line.split_once(' ')?;
        let (start, end) = addresses
            .split_once('-')
            .filter(|_| rest.get(2..3) == Some("x"))?;
        Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?)
    };
    String::from_utf8_lossy(&maps)
        .lines()
        .filter_map(range)
        .collect()
}

/// Fills `frames` with this thread's return addresses, innermost first, and says how many there are.
pub(crate) fn return_addresses(frames: &mut [*mut c_void]) -> usize {
    // SAFETY: the buffer has this length.
    unsafe { libc::backtrace(frames.as_mut_ptr(), frames.len() as c_int) }.max(0) as usize
}

/// Keeps the file that holds this code loaded for good. Here `build.rs` has the linker see to it.
pub(crate) fn stay_loaded() {}

/// The size of a block that ngspice has allocated, where it can be known.
///
/// # Safety
/// `block` must be the start of a live block from ngspice's `malloc`.
pub(crate) unsafe fn heap_block_size(block: *mut c_void) -> Option<usize> {
    // SAFETY: ngspice's `malloc` is ours too.
    Some(unsafe { libc::malloc_usable_size(block) })
}

/// Gives back a block that ngspice has allocated for us.
///
/// # Safety
/// `block` must be null, or a block from ngspice's `malloc` that nothing else refers to.
pub(crate) unsafe fn free_host_block(block: *mut c_void) {
    // SAFETY: ngspice's `malloc` is ours too.
    unsafe { libc::free(block) }
}

/// A library that is loaded already.
pub(super) fn loaded_library(name: &str) -> Option<libloading::Library> {
    // SAFETY: nothing is loaded, so no initialiser runs.
    let library = unsafe { Library::open(Some(name), RTLD_LAZY | libc::RTLD_NOLOAD) };
    library.ok().map(Into::into)
}

/// # Safety
/// The library's initialisers run.
pub(crate) unsafe fn load_library(path: &Path) -> Result<libloading::Library, libloading::Error> {
    // SAFETY: the caller vouches for the library.
    unsafe { Library::open(Some(path), RTLD_NOW | RTLD_LOCAL) }.map(Into::into)
}

/// Where to look for the shared ngspice, in order.
pub(crate) fn default_libraries() -> Vec<PathBuf> {
    vec!["libngspice.so.0".into(), "libngspice.so".into()]
}

/// An absolute path as a command of ngspice's would name it, and the punctuation that it may hold.
pub fn path_for_ngspice(path: &Path) -> Option<(String, &'static str)> {
    Some((path.to_str()?.to_owned(), ""))
}

/// The folders in which ngspice looks for the user's start-up file, after `SPICE_USERINIT_DIR`.
pub fn home_folders() -> Vec<PathBuf> {
    std::env::home_dir().into_iter().collect()
}

/// Sends all that is written to standard output to standard error, and returns the real one.
pub fn divert_stdout() -> io::Result<Option<File>> {
    let real = io::stdout().as_fd().try_clone_to_owned()?;
    // SAFETY: both descriptors are open, and stay so.
    if unsafe { libc::dup2(libc::STDERR_FILENO, libc::STDOUT_FILENO) } < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(Some(real.into()))
}

/// Those to ask for so that a temporary file ends up with an ordinary file's.
pub fn ordinary_permissions() -> Option<Permissions> {
    Some(Permissions::from_mode(0o666))
}

/// What ended a process that did not end itself.
pub fn crash(status: ExitStatus) -> Option<String> {
    status.signal().map(|signal| format!("signal {signal}"))
}
