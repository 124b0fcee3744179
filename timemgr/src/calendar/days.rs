//! Day numbers, counted from 0000-01-01, under each rule for leap years.
//!
//! Everything is `i128`, so that no year and no instant can overflow.

/// A year, a month from 1 and a day from 1. Tuples sort as dates do.
pub(super) type Ymd = (i128, u8, u8);

/// Days before each month of a common year, and before the next year.
const DAYS_BEFORE_MONTH: [i128; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];

/// One rule for the lengths of months, applied to all time.
#[derive(Clone, Copy)]
pub(super) enum Rule {
    NoLeap,
    AllLeap,
    Day360,
    Julian,
    Gregorian,
}

impl Rule {
    pub(super) fn day_number(self, (year, month, day): Ymd) -> i128 {
        self.days_before_year(year) + self.days_before_month(year, month) + i128::from(day) - 1
    }

    pub(super) fn ymd(self, day_number: i128) -> Ymd {
        // Every rule repeats after 400 years, and no year begins more than two days from where the mean
        // year would put it. So this guess is off by one year at most.
        let guess = (400 * day_number).div_euclid(self.days_before_year(400));
        let year = match guess {
            _ if day_number < self.days_before_year(guess) => guess - 1,
            _ if day_number >= self.days_before_year(guess + 1) => guess + 1,
            _ => guess,
        };
        let day_of_year = day_number - self.days_before_year(year);
        let mut month = (day_of_year / 31) as u8 + 1;
        if day_of_year >= self.days_before_month(year, month + 1) {
            month += 1;
        }
        (year, month, (day_of_year - self.days_before_month(year, month)) as u8 + 1)
    }

    pub(super) fn last_day(self, year: i128, month: u8) -> u8 {
        (self.days_before_month(year, month + 1) - self.days_before_month(year, month)) as u8
    }

    fn days_before_year(self, year: i128) -> i128 {
        // How many of the years from 0 up to this one are multiples of n; negative before year 0.
        let multiples_of = |n: i128| (year + n - 1).div_euclid(n);
        match self {
            Self::NoLeap => 365 * year,
            Self::AllLeap => 366 * year,
            Self::Day360 => 360 * year,
            Self::Julian => 365 * year + multiples_of(4),
            Self::Gregorian => 365 * year + multiples_of(4) - multiples_of(100) + multiples_of(400),
        }
    }

    /// Month 13 stands for the end of the year.
    fn days_before_month(self, year: i128, month: u8) -> i128 {
        let is_leap = match self {
            Self::Day360 => return 30 * i128::from(month - 1),
            Self::NoLeap => false,
            Self::AllLeap => true,
            Self::Julian => year % 4 == 0,
            Self::Gregorian => year % 4 == 0 && (year % 100 != 0 || year % 400 == 0),
        };
        DAYS_BEFORE_MONTH[usize::from(month - 1)] + i128::from(is_leap && month > 2)
    }
}
