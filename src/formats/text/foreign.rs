//! Names the binary files that are often mistaken for text.

/// Why a file that starts so cannot be read.
pub(super) fn foreign(head: &[u8]) -> Option<String> {
    let export =
        |kind: &str| Some(format!("it is {kind}, which cannot be read; export it as CSV or tab-separated text"));
    match head {
        [0xd0, 0xcf, 0x11, 0xe0, ..] => Some("it is an old or encrypted Excel workbook; save it as xlsx or CSV".into()),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Some("it is in UTF-32; save it as UTF-8".into()),
        [b'P', b'K', 5, 6, ..] => Some("it is an empty zip archive".into()),
        [b'P', b'A', b'R', b'1', 0x15, ..] => export("a Parquet file"),
        [0x80, 2..=5, ..] => export("a Python pickle"),
        [b'X', b'\n', 0, 0, 0, ..] | [b'R', b'D', b'X', b'2' | b'3', b'\n', ..] => export("R's own data"),
        _ if head.starts_with(b"PAR1") && head.contains(&0) => export("a Parquet file"),
        _ if head.starts_with(b"ARROW1\0") => export("an Arrow or Feather file"),
        _ if head.starts_with(b"\x89HDF") => export("an HDF5 file, such as cool or h5ad"),
        _ if head.starts_with(b"\x93NUMPY") => export("a NumPy array"),
        _ if head.starts_with(b"SQLite format 3\0") => export("an SQLite database"),
        _ if head.starts_with(b"BAM\x01") || head.starts_with(b"HIC\0") => export("a BAM or hic file"),
        _ if head.get(257..263).is_some_and(|mark| mark == b"ustar\0" || mark == b"ustar ") && head.contains(&0) => {
            Some("it is a tar archive; unpack it first".into())
        }
        _ => None,
    }
}
