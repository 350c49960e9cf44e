//! The choices that the fuzzer makes for the other parties.

const MARK: &[u8] = b"\n#script ";

/// A run of choices. Once it is used up, each choice is the first.
pub struct Script<'a>(&'a [u8]);

impl<'a> Script<'a> {
    /// Splits an input at its last `#script ` line, which may be missing.
    pub fn split(input: &'a [u8]) -> (&'a [u8], Self) {
        match input.windows(MARK.len()).rposition(|window| window == MARK) {
            Some(at) => (&input[..=at], Self(&input[at + MARK.len()..])),
            None => (input, Self(&[])),
        }
    }

    /// A number below `count`. The digits stand for themselves, so seeds can be written as text.
    pub fn below(&mut self, count: usize) -> usize {
        let byte = self.0.split_off_first().copied().unwrap_or(b'0');
        usize::from(byte.wrapping_sub(b'0')) % count
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub fn is_over(&self) -> bool {
        self.0.is_empty()
    }
}
