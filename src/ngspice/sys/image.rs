//! The memory of a loaded program or library, read without faulting.

use super::os::{self, Contents};
use std::ffi::CStr;
use std::ops::Range;

pub(crate) use os::Image;

pub(crate) const WORD: usize = size_of::<usize>();
/// In bytes: the texts of a few neighbouring source files.
const NEARBY: usize = 8192;

impl Image {
    pub fn containing(address: usize) -> Option<Self> {
        let holds = |image: &Self| image.segments.iter().any(|(_, at)| at.contains(&address));
        os::images().into_iter().find(holds)
    }

    fn ranges(&self, wanted: Contents) -> impl Iterator<Item = Range<usize>> {
        let matching = self
            .segments
            .iter()
            .filter(move |(kind, _)| *kind == wanted);
        matching.map(|(_, range)| range.clone())
    }

    fn holds(&self, kind: Contents, address: usize, length: usize) -> bool {
        self.ranges(kind)
            .any(|range| range.contains(&address) && range.end - address >= length)
    }

    /// An address in the image.
    pub fn start(&self) -> Option<usize> {
        self.ranges(Contents::Code).next().map(|range| range.start)
    }

    pub fn is_code(&self, address: usize) -> bool {
        self.holds(Contents::Code, address, 1)
    }

    /// Whether a word at `address` can be read and written.
    pub fn is_data(&self, address: usize) -> bool {
        let holds = |kind| self.holds(kind, address, WORD);
        address.is_multiple_of(WORD) && (holds(Contents::Tables) || holds(Contents::Variables))
    }

    /// The word at `address` plus `index` words, or 0 outside the image's data.
    pub fn word(&self, address: usize, index: usize) -> usize {
        let address = address.wrapping_add(index * WORD);
        if !self.is_data(address) {
            return 0;
        }
        // SAFETY: the address is aligned and mapped.
        unsafe { (address as *const usize).read_volatile() }
    }

    /// The addresses of the initialised words that point to this text, found as they are asked for.
    pub fn pointers_to(&self, text: &CStr) -> impl Iterator<Item = usize> {
        self.places_of(text.to_bytes_with_nul()).flat_map(|place| {
            let words = self.words_where(Contents::Tables, move |value| value == place);
            words.map(|(address, _)| address)
        })
    }

    /// The variables that start as zero and now hold a `wanted` value, as `(address, value)`.
    pub fn variables_where(&self, wanted: impl Fn(usize) -> bool) -> Vec<(usize, usize)> {
        self.words_where(Contents::Variables, |value| value != 0 && wanted(value))
            .collect()
    }

    /// Every start of ngspice pays for this loop. It keeps little, since freeing a large block
    /// would change how malloc treats the host from then on.
    fn words_where(
        &self,
        kind: Contents,
        wanted: impl Fn(usize) -> bool,
    ) -> impl Iterator<Item = (usize, usize)> {
        let indices = self
            .ranges(kind)
            .flat_map(|range| range.start.div_ceil(WORD)..range.end / WORD);
        let read = |index: usize| {
            // SAFETY: the word lies in a segment, which is mapped.
            let value = unsafe { ((index * WORD) as *const usize).read_volatile() };
            (index * WORD, value)
        };
        indices.map(read).filter(move |(_, value)| wanted(*value))
    }

    /// The addresses among the image's constants that hold these bytes.
    pub fn places_of(&self, bytes: &[u8]) -> impl Iterator<Item = usize> {
        self.places_within(0..usize::MAX, bytes)
    }

    fn places_within(&self, window: Range<usize>, bytes: &[u8]) -> impl Iterator<Item = usize> {
        self.ranges(Contents::Constants).flat_map(move |range| {
            let range = range.start.max(window.start)..range.end.min(window.end);
            // SAFETY: the range is empty, or in a segment that is mapped and readable.
            let constants =
                unsafe { std::slice::from_raw_parts(range.start as *const u8, range.len()) };
            memchr::memmem::find_iter(constants, bytes).map(move |offset| range.start + offset)
        })
    }

    /// Whether all these texts are among the constants. Each is first sought near the one before.
    pub fn has_all(&self, texts: &[&str]) -> bool {
        let find = |last: usize, text: &&str| {
            let near = last.saturating_sub(NEARBY)..last + NEARBY;
            let mut places = self.places_within(near, text.as_bytes());
            places
                .next()
                .or_else(|| self.places_of(text.as_bytes()).next())
        };
        texts.iter().try_fold(0, find).is_some()
    }

    /// Whether `address` is among the image's constants, and holds this text.
    pub fn reads(&self, address: usize, text: &CStr) -> bool {
        let bytes = text.to_bytes_with_nul();
        self.holds(Contents::Constants, address, bytes.len())
            // SAFETY: the bytes lie in a segment, which is mapped and readable.
            && unsafe { std::slice::from_raw_parts(address as *const u8, bytes.len()) } == bytes
    }
}

/// Whether a `T` could lie at `pointer`: aligned, and in mapped pages.
pub fn is_mapped<T>(pointer: *const T) -> bool {
    let start = pointer as usize;
    let end = start.checked_add(size_of::<T>());
    !pointer.is_null() && pointer.is_aligned() && end.is_some_and(|end| os::is_readable(start..end))
}
