/* Rewarp's own code for trees and lists, against the invariants that the library's headers know. */
#include <algorithm>
#include <cassert>
#include <cstdio>
#include <list>
#include <random>
#include <set>
#include <vector>

int main()
{
    std::mt19937 generator;
    std::_Rb_tree<int, int, std::_Identity<int>, std::less<int>> tree;
    std::vector<int> sorted;
    for (int step = 0; step < 30000; step++) {
        int key = generator() % (step % 10000 < 5000 ? 300 : 4);
        auto place = std::lower_bound(sorted.begin(), sorted.end(), key);
        if (generator() % 100 < (step % 10000 < 3000 ? 65 : 35)) {
            sorted.insert(place, key), tree._M_insert_equal(key);
        } else if (!sorted.empty()) {
            size_t nth = generator() % sorted.size();
            sorted.erase(sorted.begin() + nth), tree.erase(std::next(tree.begin(), nth));
        }
        assert(tree.__rb_verify() && std::equal(tree.begin(), tree.end(), sorted.begin(), sorted.end()));
        assert(std::equal(tree.rbegin(), tree.rend(), sorted.rbegin(), sorted.rend()));
    }
    std::list<int> one = {1, 2, 3, 4}, other, none;
    one.swap(other), one.swap(none);
    one.splice(one.end(), other, std::next(other.begin()), std::prev(other.end()));
    one.swap(other), one.reverse(), one.splice(one.begin(), other);
    assert(one == std::list<int>({2, 3, 4, 1}) && other.empty() && none.empty() && one.back() == 1);
    std::puts("sound");
}
