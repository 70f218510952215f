//! When to say the same thing again.

/// Seconds between two repetitions, at first and at most on the drones' radio.
const FIRST_REPEAT: f64 = 1.0;
pub const RAREST_REPEAT: f64 = 20.0;

/// News goes out at once. It is repeated after a second, in case it was lost, and on the radio ever more seldom after that.
pub struct Repeater<T> {
    /// With when it was new, and when it was last sent.
    last: Option<(T, f64, f64)>,
    rarest: f64,
}

impl<T: PartialEq> Repeater<T> {
    pub fn new(is_on_board: bool) -> Self {
        Self {
            last: None,
            rarest: if is_on_board {
                RAREST_REPEAT
            } else {
                FIRST_REPEAT
            },
        }
    }

    /// Tells whether to send `content` now.
    #[inline]
    pub fn is_due(&mut self, now: f64, content: T) -> bool {
        match &mut self.last {
            Some((known, since, sent_at)) if *known == content => {
                let is_due = now - *sent_at >= (*sent_at - *since).clamp(FIRST_REPEAT, self.rarest);
                if is_due {
                    *sent_at = now;
                }
                is_due
            }
            last => {
                *last = Some((content, now, now));
                true
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_the_radio_news_is_repeated_ever_more_seldom() {
        let seconds = |is_on_board| {
            let mut repeater = Repeater::new(is_on_board);
            Vec::from_iter((0..80).filter(|&second| repeater.is_due(second.into(), second < 75)))
        };
        assert_eq!(
            seconds(true),
            [0, 1, 2, 4, 8, 16, 32, 52, 72, 75, 76, 77, 79]
        );
        assert_eq!(seconds(false).len(), 80);
    }
}
