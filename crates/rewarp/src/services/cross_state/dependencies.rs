//! The uncommitted loans and debts of one worker's LPs.

use crate::base::Stamp;

/// An account that has had more dependencies than this gives up their room when it closes.
const ROOM: usize = 4;

/// One side of a loan.
#[derive(Clone, Copy)]
pub(super) struct Dependency {
    /// That of the borrowing event.
    pub stamp: Stamp,
    pub partner: u32,
    pub is_written: bool,
}

/// One LP's dependencies. Both lists are in order of stamp.
#[derive(Clone, Default)]
pub(super) struct Account {
    pub loans: Vec<Dependency>,
    pub debts: Vec<Dependency>,
    is_open: bool,
}

#[derive(Default)]
pub(super) struct DependencyTable {
    pub accounts: Vec<Account>,
    /// The accounts that may have dependencies, so that idle LPs are never scanned.
    open: Vec<usize>,
}

impl Account {
    pub fn lend(&mut self, loan: Dependency) {
        let is_last = self.loans.last().is_none_or(|last| last.stamp.precedes(&loan.stamp));
        let place = if is_last {
            self.loans.len()
        } else {
            self.loans.partition_point(|other| other.stamp < loan.stamp)
        };
        self.loans.insert(place, loan);
    }

    /// The place of the loan at `stamp`.
    pub fn find_loan(&self, stamp: &Stamp) -> Option<usize> {
        self.loans.binary_search_by_key(stamp, |loan| loan.stamp).ok()
    }

    pub fn owes(&self, stamp: &Stamp, lender: u32) -> bool {
        self.debts.binary_search_by_key(&(*stamp, lender), |debt| (debt.stamp, debt.partner)).is_ok()
    }
}

impl DependencyTable {
    #[inline]
    pub fn open(&mut self, index: usize) -> &mut Account {
        let account = &mut self.accounts[index];
        if !std::mem::replace(&mut account.is_open, true) {
            self.open.push(index);
        }
        account
    }

    /// Whether an LP has been lent to an event after `stamp`, which makes one at `stamp` a straggler.
    #[inline]
    pub fn is_lent_after(&self, index: usize, stamp: &Stamp) -> bool {
        !self.open.is_empty()
            && self.accounts[index].loans.last().is_some_and(|last| stamp.precedes(&last.stamp))
    }

    pub fn commit(&mut self, horizon: &Stamp) {
        self.open.retain(|&index| {
            let Account { loans, debts, is_open } = &mut self.accounts[index];
            *is_open = false;
            for list in [loans, debts] {
                list.drain(..list.partition_point(|dependency| dependency.stamp.precedes(horizon)));
                *is_open |= !list.is_empty();
                if list.is_empty() && list.capacity() > ROOM {
                    *list = Vec::new();
                }
            }
            *is_open
        });
    }
}
