//! 64-bit Windows. ngspice has its own C runtime here, whichever compiler built it.

use super::{Contents, Image};
use libloading::os::windows::{LOAD_WITH_ALTERED_SEARCH_PATH, Library};
use std::ffi::{OsString, c_void};
use std::fs::{File, Permissions};
use std::io::{self, IsTerminal};
use std::ops::Range;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::os::windows::io::{AsHandle, AsRawHandle};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::ptr::null_mut;
use windows_sys::Win32::Storage::FileSystem::GetShortPathNameW;
use windows_sys::Win32::System::Console::{STD_OUTPUT_HANDLE, SetStdHandle};
use windows_sys::Win32::System::Diagnostics::Debug::{
    IMAGE_NT_HEADERS64, IMAGE_SECTION_HEADER, RtlCaptureStackBackTrace,
};
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleFileNameW,
    GetModuleHandleExW,
};
use windows_sys::Win32::System::Memory::{
    GetProcessHeap, HeapSize, HeapValidate, MEM_COMMIT, MEM_IMAGE, MEMORY_BASIC_INFORMATION,
    PAGE_EXECUTE_READ, PAGE_EXECUTE_READWRITE, PAGE_GUARD, PAGE_NOACCESS, VirtualQuery,
};
use windows_sys::Win32::System::SystemServices::IMAGE_DOS_HEADER;

pub const PLUGIN_FILE: &str = "nghom.dll";
/// How a shared library's file begins.
pub const LIBRARY_MAGIC: &[u8] = b"MZ";
/// The ngspice that prints to its standard output.
pub const NGSPICE_PROGRAM: &str = "ngspice_con.exe";
pub(crate) const WHERE_TO_GET_LIBRARY: &str = "KiCad has one: ngspice.dll";
/// Visual C's two, and MinGW's.
pub(crate) const OPENMP_LIBRARIES: &[&str] =
    &["libomp140.x86_64.dll", "vcomp140.dll", "libgomp-1.dll"];
/// In UTF-16 units, with the final zero.
const LONGEST_PATH: usize = 32_768;

/// The pages from `address` on that are alike.
fn region(address: usize) -> Option<(Range<usize>, MEMORY_BASIC_INFORMATION)> {
    let mut info = MEMORY_BASIC_INFORMATION::default();
    // SAFETY: the call takes any address, and the record has this size.
    let known = unsafe { VirtualQuery(address as *const c_void, &mut info, size_of_val(&info)) };
    let start = info.BaseAddress as usize;
    (known != 0).then_some((start..start + info.RegionSize, info))
}

fn committed_regions() -> impl Iterator<Item = (Range<usize>, MEMORY_BASIC_INFORMATION)> {
    std::iter::successors(region(0), |(range, _)| region(range.end))
        .filter(|(_, info)| info.State == MEM_COMMIT)
}

/// Runs a call that writes a path to a buffer and returns its length, or 0.
fn path_from(call: impl FnOnce(*mut u16, u32) -> u32) -> Option<PathBuf> {
    let mut buffer = vec![0; LONGEST_PATH];
    let length = call(buffer.as_mut_ptr(), LONGEST_PATH as u32) as usize;
    let written = buffer.get(..length).filter(|text| !text.is_empty())?;
    Some(OsString::from_wide(written).into())
}

/// The file of the module at `base`, or of the main program for null.
fn module_file(base: *mut c_void) -> Option<PathBuf> {
    // SAFETY: the buffer has this length, and what is no module gives 0.
    path_from(|buffer, length| unsafe { GetModuleFileNameW(base, buffer, length) })
}

/// The main program and its libraries.
pub(crate) fn images() -> Vec<Image> {
    let program = module_file(null_mut());
    let starts = committed_regions()
        .filter(|(_, info)| info.Type == MEM_IMAGE && info.BaseAddress == info.AllocationBase);
    let image = |(range, info): (Range<usize>, MEMORY_BASIC_INFORMATION)| {
        let file = module_file(info.BaseAddress)?;
        Some(Image {
            // SAFETY: the loader knows a module at this address.
            segments: unsafe { segments(range.start) },
            is_executable: Some(&file) == program.as_ref(),
            file,
        })
    };
    starts.filter_map(image).collect()
}

/// # Safety
/// `base` must be the address of a loaded module.
unsafe fn segments(base: usize) -> Vec<(Contents, Range<usize>)> {
    // SAFETY: the loader has checked the headers, and keeps them mapped.
    let sections = unsafe {
        let offset = (*(base as *const IMAGE_DOS_HEADER)).e_lfanew as usize;
        let headers = (base + offset) as *const IMAGE_NT_HEADERS64;
        let file = (*headers).FileHeader;
        let first = (&raw const (*headers).OptionalHeader)
            .byte_add(file.SizeOfOptionalHeader.into())
            .cast::<IMAGE_SECTION_HEADER>();
        std::slice::from_raw_parts(first, file.NumberOfSections.into())
    };
    let mut segments = Vec::new();
    for section in sections {
        let kinds: &[Contents] = match &section.Name {
            b".text\0\0\0" => &[Contents::Code],
            b".rdata\0\0" => &[Contents::Constants],
            // Visual C puts all three here.
            b".data\0\0\0" => &[Contents::Constants, Contents::Tables, Contents::Variables],
            b".bss\0\0\0\0" => &[Contents::Variables],
            _ => &[],
        };
        let start = base + section.VirtualAddress as usize;
        // SAFETY: in an image, the union holds this member.
        let end = start + unsafe { section.Misc.VirtualSize } as usize;
        segments.extend(kinds.iter().map(|&kind| (kind, start..end)));
    }
    segments
}

/// Whether all of the range can be read.
pub(crate) fn is_readable(range: Range<usize>) -> bool {
    region(range.start).is_some_and(|(pages, info)| {
        info.State == MEM_COMMIT
            && info.Protect & (PAGE_NOACCESS | PAGE_GUARD) == 0
            && (range.end <= pages.end || is_readable(pages.end..range.end))
    })
}

/// Where a program's callbacks can be: all its code, that made at run time included. Not the
/// system's libraries, to which a C runtime keeps pointers of its own.
pub(crate) fn program_code() -> Vec<Range<usize>> {
    let lower = |path: PathBuf| PathBuf::from(path.into_os_string().to_ascii_lowercase());
    let system =
        std::env::var_os("SystemRoot").map(|root| lower(Path::new(&root).join("system32")));
    let is_system = |base| {
        let file = module_file(base).map(lower);
        file.zip(system.as_ref())
            .is_some_and(|(file, system)| file.starts_with(system))
    };
    committed_regions()
        .filter(|(_, info)| info.Protect & (PAGE_EXECUTE_READ | PAGE_EXECUTE_READWRITE) != 0)
        .filter(|(_, info)| !is_system(info.AllocationBase))
        .map(|(range, _)| range)
        .collect()
}

/// Fills `frames` with this thread's return addresses, innermost first, and says how many there are.
pub(crate) fn return_addresses(frames: &mut [*mut c_void]) -> usize {
    // SAFETY: the buffer has this length.
    unsafe { RtlCaptureStackBackTrace(0, frames.len() as u32, frames.as_mut_ptr(), null_mut()) }
        .into()
}

/// Keeps the file that holds this code loaded for good.
pub(crate) fn stay_loaded() {
    let flags = GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS;
    // SAFETY: with these flags the name is taken as an address, and not read.
    unsafe { GetModuleHandleExW(flags, stay_loaded as *const u16, &mut null_mut()) };
}

/// The size of a block that ngspice has allocated, where it can be known: Microsoft's present C
/// runtime takes its blocks straight from the heap of the process.
///
/// # Safety
/// `block` must be the start of a live block from ngspice's `malloc`.
pub(crate) unsafe fn heap_block_size(block: *mut c_void) -> Option<usize> {
    // SAFETY: the size is asked only of the heap that owns the block.
    unsafe {
        let heap = GetProcessHeap();
        (HeapValidate(heap, 0, block) != 0).then(|| HeapSize(heap, 0, block))
    }
}

/// Would give back a block that ngspice has allocated for us, but its `free` is out of reach.
///
/// # Safety
/// `block` must be null, or a block from ngspice's `malloc` that nothing else refers to.
pub(crate) unsafe fn free_host_block(_block: *mut c_void) {}

/// A library that is loaded already.
pub(super) fn loaded_library(name: &str) -> Option<libloading::Library> {
    Library::open_already_loaded(name).ok().map(Into::into)
}

/// # Safety
/// The library's initialisers run.
pub(crate) unsafe fn load_library(path: &Path) -> Result<libloading::Library, libloading::Error> {
    // The libraries that it needs lie beside it, where Windows looks only for an absolute path.
    let (path, flags) = match std::path::absolute(path) {
        Ok(file) if path.components().count() > 1 => (file, LOAD_WITH_ALTERED_SEARCH_PATH),
        _ => (path.to_owned(), 0),
    };
    // SAFETY: the caller vouches for the library.
    unsafe { Library::load_with_flags(&path, flags) }.map(Into::into)
}

/// Where to look for the shared ngspice, in order: on the `PATH`, then in each KiCad, newest first.
pub(crate) fn default_libraries() -> Vec<PathBuf> {
    let roots = [
        ("ProgramFiles", "KiCad"),
        ("LOCALAPPDATA", r"Programs\KiCad"),
    ];
    let mut kicads: Vec<PathBuf> = roots
        .iter()
        .filter_map(|(variable, folder)| Some(Path::new(&std::env::var_os(variable)?).join(folder)))
        .filter_map(|root| root.read_dir().ok())
        .flat_map(|versions| versions.flatten().map(|version| version.path()))
        .collect();
    let major = |folder: &PathBuf| folder.file_stem()?.to_str()?.parse::<u32>().ok();
    kicads.sort_by_key(|folder| std::cmp::Reverse(major(folder)));
    let folders =
        std::iter::once(PathBuf::new()).chain(kicads.iter().map(|kicad| kicad.join("bin")));
    folders
        .flat_map(|folder| ["ngspice.dll", "libngspice-0.dll"].map(|name| folder.join(name)))
        .collect()
}

/// An absolute path as a command of ngspice's would name it, and the punctuation that it may hold.
/// ngspice reads the name in the system's code page, so one beyond ASCII goes by its short form.
pub fn path_for_ngspice(path: &Path) -> Option<(String, &'static str)> {
    let ascii = |path: &Path| {
        path.to_str()
            .filter(|text| text.is_ascii())
            .map(str::to_owned)
    };
    let text = ascii(path).or_else(|| {
        let long: Vec<u16> = path.as_os_str().encode_wide().chain([0]).collect();
        // SAFETY: the name is terminated, and the buffer has this length.
        let short = |buffer, length| unsafe { GetShortPathNameW(long.as_ptr(), buffer, length) };
        ascii(&path_from(short)?)
    })?;
    Some((text.replace('\\', "/"), ":~"))
}

/// The folders in which ngspice looks for the user's start-up file, after `SPICE_USERINIT_DIR`.
pub fn home_folders() -> Vec<PathBuf> {
    let home = std::env::var_os("HOME").map(PathBuf::from);
    let home = home.filter(|folder| folder.has_root() && folder.is_dir());
    home.into_iter().chain(std::env::home_dir()).collect()
}

/// Sends all that libraries loaded from now on write to standard output to standard error, and
/// returns the real one. A console is left alone: only Rust's own `stdout` gives it Unicode.
pub fn divert_stdout() -> io::Result<Option<File>> {
    if io::stdout().is_terminal() {
        return Ok(None);
    }
    let real = io::stdout().as_handle().try_clone_to_owned()?;
    // SAFETY: the handle of standard error stays open.
    if unsafe { SetStdHandle(STD_OUTPUT_HANDLE, io::stderr().as_raw_handle()) } == 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(Some(real.into()))
}

/// Those to ask for so that a temporary file ends up with an ordinary file's.
pub fn ordinary_permissions() -> Option<Permissions> {
    None
}

/// What ended a process that did not end itself: exceptions' codes have their top bit set.
pub fn crash(status: ExitStatus) -> Option<String> {
    let code = status.code().filter(|code| *code < 0)?;
    Some(format!("exception {code:#x}"))
}
