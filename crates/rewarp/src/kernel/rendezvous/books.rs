//! The uncommitted loans and debts of one worker's LPs.

use crate::Time;
use crate::kernel::Stamp;

/// An account that has had more deals than this gives up their room when it closes.
const ROOM: usize = 4;

/// One side of a loan.
#[derive(Clone, Copy)]
pub(crate) struct Deal {
    /// That of the borrowing event.
    pub stamp: Stamp,
    pub partner: u32,
    pub is_written: bool,
}

/// Both lists are in order of stamp.
#[derive(Clone, Default)]
pub(crate) struct Account {
    pub loans: Vec<Deal>,
    pub debts: Vec<Deal>,
    is_open: bool,
}

pub(crate) struct Books {
    pub accounts: Vec<Account>,
    /// The accounts that may have deals, so that idle LPs are never scanned.
    open: Vec<usize>,
    /// No loan has been later.
    pub frontier: Time,
}

impl Books {
    pub fn new(lps: usize) -> Self {
        Self { accounts: vec![Account::default(); lps], open: Vec::new(), frontier: 0.0 }
    }

    pub fn lend(&mut self, index: usize, loan: Deal) {
        self.frontier = self.frontier.max(loan.stamp.time());
        let loans = &mut self.open(index).loans;
        if loans.last().is_none_or(|last| last.stamp.precedes(&loan.stamp)) {
            return loans.push(loan);
        }
        loans.insert(loans.partition_point(|other| other.stamp < loan.stamp), loan);
    }

    pub fn owe(&mut self, index: usize, debt: Deal) {
        self.open(index).debts.push(debt);
    }

    pub fn loan(&mut self, index: usize, stamp: &Stamp) -> Option<&mut Deal> {
        let loans = &mut self.accounts[index].loans;
        loans.binary_search_by_key(stamp, |loan| loan.stamp).ok().map(|place| &mut loans[place])
    }

    pub fn strike(&mut self, index: usize, stamp: &Stamp) -> Option<Deal> {
        let loans = &mut self.accounts[index].loans;
        loans.binary_search_by_key(stamp, |loan| loan.stamp).ok().map(|place| loans.remove(place))
    }

    pub fn owes(&self, index: usize, stamp: &Stamp, lender: u32) -> bool {
        let debts = &self.accounts[index].debts;
        debts.binary_search_by_key(&(*stamp, lender), |debt| (debt.stamp, debt.partner)).is_ok()
    }

    fn open(&mut self, index: usize) -> &mut Account {
        let account = &mut self.accounts[index];
        if !std::mem::replace(&mut account.is_open, true) {
            self.open.push(index);
        }
        account
    }

    pub fn commit(&mut self, horizon: &Stamp) {
        self.open.retain(|&index| {
            let Account { loans, debts, is_open } = &mut self.accounts[index];
            *is_open = false;
            for deals in [loans, debts] {
                deals.drain(..deals.partition_point(|deal| deal.stamp.precedes(horizon)));
                *is_open |= !deals.is_empty();
                if deals.is_empty() && deals.capacity() > ROOM {
                    *deals = Vec::new();
                }
            }
            *is_open
        });
    }
}
