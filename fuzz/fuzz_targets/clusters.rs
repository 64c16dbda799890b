#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| flowclust::fuzzing::clusters(data));
