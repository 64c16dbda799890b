//! The words for what is wrong with a line.

/// What is wrong with a line.
pub(crate) type Cause = String;

/// Text from a file, shortened for a message.
pub(crate) fn quoted(text: &[u8]) -> String {
    const SHOWN: usize = 60;
    let mut shown = String::new();
    for letter in String::from_utf8_lossy(&text[..text.len().min(SHOWN)]).chars() {
        // A terminal would act on control characters.
        if letter.is_control() && letter != '\t' { shown.extend(letter.escape_default()) } else { shown.push(letter) }
    }
    format!("\"{shown}{}\"", if text.len() > SHOWN { "..." } else { "" })
}
