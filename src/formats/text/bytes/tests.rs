//! An archive gives the same bytes, or the same refusal, on any number of threads.

use std::io::{Cursor, Read, Write};

use super::Bytes;
use super::gzip::END_MARKER;

fn unpacked(packed: &[u8]) -> Result<Vec<u8>, String> {
    let [one, several] = [1, 3].map(|threads| {
        let (bytes, mut all) = (Bytes::plain("test".into(), Cursor::new(packed.to_vec())), Vec::new());
        let mut reader = bytes.unpacked(threads).map_err(|error| error.to_string())?.into_reader();
        reader.read_to_end(&mut all).map(|_| all).map_err(|error| error.to_string())
    });
    assert!(one == several, "{:?} and {:?}", one.err(), several.err());
    one
}

fn noise(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(1).fill(&mut bytes);
    bytes
}

fn bgzip_member(content: &[u8]) -> Vec<u8> {
    let builder = flate2::GzBuilder::new().extra(*b"BC\x02\0\0\0");
    let mut packer = builder.write(Vec::new(), flate2::Compression::none());
    packer.write_all(content).unwrap();
    let mut member = packer.finish().unwrap();
    let size = (member.len() as u16 - 1).to_le_bytes();
    member[16..18].copy_from_slice(&size);
    member
}

#[test]
fn bgzip_must_have_its_end_marker_and_may_be_padded() {
    for content in [noise(100), noise(1_500_000)] {
        let members: Vec<u8> = content.chunks(60_000).flat_map(bgzip_member).collect();
        let whole = [&members, END_MARKER].concat();
        assert!(unpacked(&whole).unwrap() == content);
        assert!(unpacked(&[&whole[..], &whole, &[0; 700_000]].concat()).unwrap() == content.repeat(2));
        for cut in [&members[..], &[&members[..], &[0; 9]].concat(), &[&whole[..], &members].concat()] {
            assert!(unpacked(cut).unwrap_err().contains("end marker"));
        }
        assert!(unpacked(&[&whole[..], &[0; 9], &whole].concat()).unwrap_err().contains("zeros"));
        let mut damaged = whole.clone();
        damaged[whole.len() / 2] ^= 1;
        assert!(unpacked(&damaged).is_err());
    }
}

#[test]
fn zstd_frames_of_any_size_keep_their_order() {
    let parts = [noise(300_000), vec![b'x'; 20_000_000], noise(10), noise(400_000), noise(5_000_000), noise(300_000)];
    let packed: Vec<u8> = parts.iter().flat_map(|part| zstd::encode_all(&part[..], 1).unwrap()).collect();
    assert!(unpacked(&packed).unwrap() == parts.concat());
    assert!(unpacked(&packed[..500_000]).is_err());
}
