//! The memory of a loaded program or library, read without faulting.

use std::ffi::{CStr, c_int, c_void};
use std::ops::Range;

const WORD: usize = size_of::<usize>();

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Image {
    /// The ranges with their `PF_` flags.
    segments: Vec<(Range<usize>, u32)>,
    /// The variables that start as zero, which unlike the rest of the data are never read-only.
    zeroed: Range<usize>,
    pub file: String,
    pub is_executable: bool,
}

impl Image {
    /// The main program first, then the libraries.
    pub fn all() -> Vec<Self> {
        unsafe extern "C" fn collect(
            info: *mut libc::dl_phdr_info,
            _: usize,
            all: *mut c_void,
        ) -> c_int {
            // SAFETY: the loader passes a valid record, and `all` is the vector below.
            let (info, all) = unsafe { (&*info, &mut *all.cast::<Vec<Image>>()) };
            let headers =
                unsafe { std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()) };
            let loaded = headers
                .iter()
                .filter(|header| header.p_type == libc::PT_LOAD);
            let zeroed = loaded
                .clone()
                .rfind(|header| header.p_flags & libc::PF_W != 0)
                .map(|header| {
                    let start = (info.dlpi_addr + header.p_vaddr) as usize;
                    start + header.p_filesz as usize..start + header.p_memsz as usize
                });
            let segments = loaded.map(|header| {
                let start = (info.dlpi_addr + header.p_vaddr) as usize;
                (start..start + header.p_memsz as usize, header.p_flags)
            });
            all.push(Image {
                segments: segments.collect(),
                zeroed: zeroed.unwrap_or_default(),
                file: unsafe { crate::ngspice::owned_text(info.dlpi_name) },
                is_executable: all.is_empty(),
            });
            0
        }
        let mut all = Vec::new();
        // SAFETY: the callback only appends to the vector.
        unsafe { libc::dl_iterate_phdr(Some(collect), (&raw mut all).cast()) };
        all
    }

    pub fn containing(address: usize) -> Option<Self> {
        Self::all()
            .into_iter()
            .find(|image| image.holds(address, 1, 0))
    }

    fn holds(&self, address: usize, length: usize, flags: u32) -> bool {
        self.segments.iter().any(|(range, own)| {
            own & flags == flags && range.contains(&address) && range.end - address >= length
        })
    }

    pub fn start(&self) -> Option<usize> {
        self.segments.iter().map(|(range, _)| range.start).min()
    }

    pub fn is_code(&self, address: usize) -> bool {
        self.holds(address, 1, libc::PF_X)
    }

    pub fn is_data(&self, address: usize) -> bool {
        address.is_multiple_of(WORD) && self.holds(address, WORD, libc::PF_W)
    }

    /// The word at `address` plus `index` words, or 0 outside the image's data.
    pub fn word(&self, address: usize, index: usize) -> usize {
        let address = address.wrapping_add(index * WORD);
        // SAFETY: the address is aligned and mapped.
        if self.is_data(address) {
            unsafe { (address as *const usize).read_volatile() }
        } else {
            0
        }
    }

    /// The addresses of the initialised words that hold one of `values`.
    pub fn words_holding(&self, values: &[usize]) -> Vec<usize> {
        let Some((&low, &high)) = values.iter().min().zip(values.iter().max()) else {
            return Vec::new();
        };
        let mut found = Vec::new();
        let is_writable = |(_, flags): &&(_, u32)| flags & libc::PF_W != 0;
        for (range, _) in self.segments.iter().filter(is_writable) {
            let end = if range.end == self.zeroed.end {
                self.zeroed.start
            } else {
                range.end
            };
            // SAFETY: the segment is mapped.
            let words = unsafe {
                words_where(range.start..end, |value| {
                    (low..=high).contains(&value) && values.contains(&value)
                })
            };
            found.extend(words.into_iter().map(|(address, _)| address));
        }
        found
    }

    /// The variables that start as zero and now hold a `wanted` value, as `(address, value)`.
    pub fn variables_where(&self, wanted: impl Fn(usize) -> bool) -> Vec<(usize, usize)> {
        // SAFETY: the range is the end of a mapped segment.
        unsafe { words_where(self.zeroed.clone(), |value| value != 0 && wanted(value)) }
    }

    /// All the code of the process, that made at run time included.
    pub fn executable_ranges() -> Vec<Range<usize>> {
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

    /// Every address among the image's constants that holds this text.
    pub fn places_of(&self, text: &CStr) -> Vec<usize> {
        let bytes = text.to_bytes_with_nul();
        let mut places = Vec::new();
        // Constants follow the code, or share its segment.
        for (range, flags) in self
            .segments
            .iter()
            .rev()
            .filter(|(_, flags)| flags & (libc::PF_R | libc::PF_W) == libc::PF_R)
        {
            if !places.is_empty() && flags & libc::PF_X != 0 {
                break;
            }
            // SAFETY: the range is mapped and readable.
            let constants =
                unsafe { std::slice::from_raw_parts(range.start as *const u8, range.len()) };
            places.extend(
                memchr::memmem::find_iter(constants, bytes).map(|offset| range.start + offset),
            );
        }
        places
    }

    /// Whether `address` is in the image, and holds this text.
    pub fn reads(&self, address: usize, text: &CStr) -> bool {
        let bytes = text.to_bytes_with_nul();
        // SAFETY: the range is mapped and readable.
        self.holds(address, bytes.len(), libc::PF_R)
            && unsafe { std::slice::from_raw_parts(address as *const u8, bytes.len()) } == bytes
    }
}

/// Every start of ngspice pays for this loop. It keeps little, since freeing a large block would
/// change how malloc treats the host from then on.
///
/// # Safety
/// The range must be mapped.
unsafe fn words_where(range: Range<usize>, wanted: impl Fn(usize) -> bool) -> Vec<(usize, usize)> {
    let mut words = Vec::new();
    for index in range.start.div_ceil(WORD)..range.end / WORD {
        let value = unsafe { ((index * WORD) as *const usize).read_volatile() };
        if wanted(value) {
            words.push((index * WORD, value));
        }
    }
    words
}

/// Whether a `T` could lie at `pointer`: aligned, and in mapped pages.
pub fn is_mapped<T>(pointer: *const T) -> bool {
    // SAFETY: both calls only ask the kernel; an asynchronous `msync` does nothing on Linux.
    unsafe {
        let offset = pointer as usize % libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let page = (pointer as usize - offset) as *mut c_void;
        !pointer.is_null()
            && pointer.is_aligned()
            && libc::msync(page, offset + size_of::<T>(), libc::MS_ASYNC) == 0
    }
}
