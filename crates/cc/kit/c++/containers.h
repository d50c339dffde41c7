/* What `list`, `map`, `set` and the unordered containers leave to the library. */
#pragma once

#include <list>
#include <map>
#include <unordered_map>
#include <utility>

#include "common.h"

namespace std::__detail {

void _List_node_base::_M_hook(_List_node_base *const next) noexcept
{
    _M_next = next, _M_prev = next->_M_prev;
    _M_prev->_M_next = next->_M_prev = this;
}

void _List_node_base::_M_unhook() noexcept
{
    _M_prev->_M_next = _M_next;
    _M_next->_M_prev = _M_prev;
}

/* Moves the nodes from `first` up to `end` to just before this one. */
void _List_node_base::_M_transfer(_List_node_base *const first, _List_node_base *const end) noexcept
{
    if (this == end)
        return;
    _List_node_base *last = end->_M_prev;
    first->_M_prev->_M_next = end, end->_M_prev = first->_M_prev;
    first->_M_prev = _M_prev, _M_prev->_M_next = first;
    last->_M_next = this, _M_prev = last;
}

void _List_node_base::_M_reverse() noexcept
{
    _List_node_base *node = this;
    do
        std::swap(node->_M_next, node->_M_prev);
    while ((node = node->_M_prev) != this);
}

/* Both are the heads of lists. */
void _List_node_base::swap(_List_node_base &one, _List_node_base &other) noexcept
{
    std::swap(one._M_next, other._M_next), std::swap(one._M_prev, other._M_prev);
    for (auto [head, old] : {std::pair(&one, &other), std::pair(&other, &one)}) {
        if (head->_M_next == old)
            head->_M_next = head->_M_prev = head;
        else
            head->_M_next->_M_prev = head->_M_prev->_M_next = head;
    }
}

}

/* A red-black tree. Its header is red, has the root for its parent, and has the first and the last node for its children. */
namespace {

using Node = std::_Rb_tree_node_base;

Node *&child(Node *node, bool is_right)
{
    return is_right ? node->_M_right : node->_M_left;
}

bool is_red(const Node *node)
{
    return node && node->_M_color == std::_S_red;
}

Node *outermost(Node *node, bool is_right)
{
    while (child(node, is_right))
        node = child(node, is_right);
    return node;
}

/* The next node in order, or the one before. The header follows the last. */
Node *neighbour(Node *node, bool is_right)
{
    if (child(node, is_right))
        return outermost(child(node, is_right), !is_right);
    for (;; node = node->_M_parent) {
        bool is_root = node->_M_parent->_M_parent == node;
        if (is_root || child(node->_M_parent, is_right) != node)
            return node->_M_parent;
    }
}

/* Puts `heir`, which may be null, in the place of `node` under its parent. */
void replace(Node *node, Node *heir, Node &header)
{
    Node *parent = node->_M_parent;
    (parent == &header ? header._M_parent : child(parent, parent->_M_right == node)) = heir;
    if (heir)
        heir->_M_parent = parent;
}

void adopt(Node *parent, bool is_right, Node *node)
{
    child(parent, is_right) = node;
    if (node)
        node->_M_parent = parent;
}

/* The node goes down to that side, and its other child takes its place. */
void rotate(Node *node, bool is_right, Node &header)
{
    Node *heir = child(node, !is_right);
    replace(node, heir, header);
    adopt(node, !is_right, child(heir, is_right));
    adopt(heir, is_right, node);
}

/* The paths through `node`, a child of `parent` that may be null, lack one black node. */
void mend_black(Node *node, Node *parent, Node &header)
{
    for (; parent != &header && !is_red(node); node = parent, parent = parent->_M_parent) {
        bool side = parent->_M_left != node;
        if (is_red(child(parent, !side))) {
            std::swap(parent->_M_color, child(parent, !side)->_M_color);
            rotate(parent, side, header);
        }
        Node *sibling = child(parent, !side);
        if (!is_red(sibling->_M_left) && !is_red(sibling->_M_right)) {
            sibling->_M_color = std::_S_red;
            continue;
        }
        if (!is_red(child(sibling, !side))) {
            std::swap(sibling->_M_color, child(sibling, side)->_M_color);
            rotate(sibling, !side, header);
            sibling = sibling->_M_parent;
        }
        sibling->_M_color = parent->_M_color;
        parent->_M_color = child(sibling, !side)->_M_color = std::_S_black;
        return rotate(parent, side, header);
    }
    if (node)
        node->_M_color = std::_S_black;
}

}

namespace std {

Node *_Rb_tree_increment(Node *node) throw()
{
    return neighbour(node, true);
}

const Node *_Rb_tree_increment(const Node *node) throw()
{
    return neighbour(const_cast<Node *>(node), true);
}

Node *_Rb_tree_decrement(Node *node) throw()
{
    bool is_header = is_red(node) && node->_M_parent->_M_parent == node;
    return is_header ? node->_M_right : neighbour(node, false);
}

const Node *_Rb_tree_decrement(const Node *node) throw()
{
    return _Rb_tree_decrement(const_cast<Node *>(node));
}

void _Rb_tree_insert_and_rebalance(const bool is_left, Node *node, Node *parent, Node &header) throw()
{
    *node = {_S_red, parent, nullptr, nullptr};
    if (parent == &header) {
        header._M_parent = header._M_left = header._M_right = node;
    } else {
        child(parent, !is_left) = node;
        if (child(&header, !is_left) == parent)
            child(&header, !is_left) = node;
    }
    while ((parent = node->_M_parent) != &header && is_red(parent)) {
        Node *above = parent->_M_parent;
        bool side = above->_M_right == parent;
        above->_M_color = _S_red;
        if (is_red(child(above, !side))) {
            above->_M_left->_M_color = above->_M_right->_M_color = _S_black;
            node = above;
            continue;
        }
        if (child(parent, !side) == node)
            rotate(parent, side, header), parent = node;
        parent->_M_color = _S_black;
        return rotate(above, !side, header);
    }
    if (parent == &header)
        node->_M_color = _S_black;
}

Node *_Rb_tree_rebalance_for_erase(Node *const node, Node &header) throw()
{
    for (bool is_right : {false, true})
        if (child(&header, is_right) == node)
            child(&header, is_right) = neighbour(node, !is_right);
    /* A node with two children gives its place and its colour to the next one, whose place is then the one that goes. */
    Node *gone = node->_M_left && node->_M_right ? outermost(node->_M_right, false) : node;
    Node *orphan = gone->_M_left ? gone->_M_left : gone->_M_right, *parent = gone->_M_parent;
    bool was_red = is_red(gone);
    replace(gone, orphan, header);
    if (gone != node) {
        replace(node, gone, header);
        adopt(gone, false, node->_M_left), adopt(gone, true, node->_M_right);
        gone->_M_color = node->_M_color;
        parent = parent == node ? gone : parent;
    }
    if (!was_red)
        mend_black(orphan, parent, header);
    return node;
}

}

/* These are the library's own, since they decide the order of a container. They get what the event must see. */
using Policy = std::__detail::_Prime_rehash_policy;
#define HASH "_ZSt11_Hash_bytesPKvmm"
#define NEXT_SIZE "_ZNKSt8__detail20_Prime_rehash_policy11_M_next_bktEm"
#define NEEDS_REHASH "_ZNKSt8__detail20_Prime_rehash_policy14_M_need_rehashEmmm"

std::size_t original_hash(const void *, std::size_t, std::size_t) ORIGINAL(HASH);
std::size_t rewarp_hash_bytes(const void *, std::size_t, std::size_t) WRAPPER(HASH);
std::size_t rewarp_hash_bytes(const void *start, std::size_t bytes, std::size_t seed)
{
    return original_hash(rewarp_see(start, bytes, false), bytes, seed);
}

template <class Act> auto with_copy(Policy *policy, Act act)
{
    Policy copy = *policy;
    auto result = act(&copy);
    if (copy._M_next_resize != policy->_M_next_resize)
        policy->_M_next_resize = copy._M_next_resize;
    return result;
}

std::size_t original_next_size(Policy *, std::size_t) ORIGINAL(NEXT_SIZE);
std::size_t rewarp_next_size(Policy *, std::size_t) WRAPPER(NEXT_SIZE);
std::size_t rewarp_next_size(Policy *policy, std::size_t least)
{
    return with_copy(policy, [&](Policy *copy) { return original_next_size(copy, least); });
}

std::pair<bool, std::size_t> original_needs_rehash(Policy *, std::size_t, std::size_t, std::size_t) ORIGINAL(NEEDS_REHASH);
std::pair<bool, std::size_t> rewarp_needs_rehash(Policy *, std::size_t, std::size_t, std::size_t) WRAPPER(NEEDS_REHASH);
std::pair<bool, std::size_t> rewarp_needs_rehash(Policy *policy, std::size_t buckets, std::size_t items, std::size_t more)
{
    return with_copy(policy, [&](Policy *copy) { return original_needs_rehash(copy, buckets, items, more); });
}

template class std::allocator<char>;
