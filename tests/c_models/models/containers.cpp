/* The C++ library, in the LPs' states and in globals. With -DWIDE, an event also does what cannot be watched. */
#include <algorithm>
#include <array>
#include <atomic>
#include <deque>
#include <fstream>
#include <functional>
#include <iomanip>
#include <iostream>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <random>
#include <set>
#include <sstream>
#include <stdexcept>
#include <string>
#include <unordered_map>
#include <vector>

#include "common.h"

struct Shape {
    virtual ~Shape() = default;
    virtual uint64_t size() const = 0;
};

struct Named {
    virtual ~Named() = default;
    std::string name = "a name that is too long to lie within its string";
};

struct Square : Shape {
    uint64_t side;
    explicit Square(uint64_t side) : side(side) {}
    uint64_t size() const override { return side * side; }
};

struct Line : virtual Named, Shape {
    uint64_t size() const override { return name.size(); }
};

struct State {
    std::mt19937 generator;
    std::ifstream numbers;
    std::stringstream notes;
    std::vector<std::unique_ptr<Shape>> shapes;
    std::map<unsigned, std::string> diary;
    std::list<uint64_t> queue;
    std::unordered_map<std::string, int> words;
    std::deque<std::function<uint64_t()>> tasks;
    std::shared_ptr<uint64_t> token = std::make_shared<uint64_t>(1);
};

static std::vector<State *> states;
static std::set<unsigned> marks = {3, 5, 8};
static std::unordered_map<std::string, unsigned> visits;
static std::string story = "once";
static std::mutex mutex;
static thread_local std::list<unsigned> recent;
std::atomic<long> events;
namespace counts {
std::array<long, 2> parities;
}

static struct Farewell {
    ~Farewell() { std::cout << "farewell after " << events << " events, " << marks.size() << " marks and " << story << '\n'; }
} farewell;

static std::ofstream &journal()
{
    static std::ofstream file("journal");
    return file;
}

static uint64_t change_own(State &own, uint64_t hash)
{
    unsigned key = own.generator() % 24;
    if (!own.diary.erase(key))
        own.diary[key] = "entry " + std::to_string(hash);
    own.shapes.emplace_back(key % 2 ? static_cast<Shape *>(new Square(key)) : new Line);
    own.queue.push_back(hash % 100);
    if (std::string line; std::getline(own.numbers, line))
        own.notes << line.size() << ' ' << line << ' ';
    if (double number; own.notes >> number)
        hash = mix(hash, number);
    own.notes.clear();
    own.words[std::string(key + 1, 'w')]++;
    own.tasks.push_back([token = own.token, hash] { return *token += hash; });
    if (own.shapes.size() > 5) {
        own.shapes.erase(own.shapes.begin());
        own.queue.sort(), own.queue.reverse(), own.queue.pop_front();
        hash = mix(hash, own.tasks.front()()), own.tasks.pop_front();
    }
    try {
        return mix(hash, own.diary.at(key / 2).size());
    } catch (const std::out_of_range &) {
        return mix(hash, key);
    }
}

static uint64_t visit(State &other, uint64_t hash)
{
    for (auto entry = other.diary.rbegin(); entry != other.diary.rend(); ++entry)
        hash = mix(hash, std::hash<std::string>()(entry->second));
    for (const auto &shape : other.shapes) {
        auto *named = dynamic_cast<Named *>(shape.get());
        hash = mix(hash, shape->size() + (named ? named->name[2] : dynamic_cast<Square &>(*shape).side));
    }
    try {
        if (hash % 3 == 0)
            throw std::runtime_error("thrown at " + std::to_string(other.queue.size()));
    } catch (const std::exception &error) {
        other.words[error.what()] += 2;
    }
    other.queue.push_front(hash % 7);
    return hash;
}

void ProcessEvent(unsigned me, simtime_t now, int type, void *, unsigned, State *own)
{
    if (type == INIT) {
        SetState(states.emplace_back(new State));
        states.back()->generator.seed(me);
        states.back()->numbers.open("numbers");
        journal() << "built " << me << '\n';
        return hop(now, nullptr, 0);
    }
    events += 1, counts::parities[me % 2]++;
    uint64_t hash = change_own(*own, me);
    if (Random() < 0.3)
        hash = visit(*states[hash % states.size()], hash);
    if (Random() < 0.3) {
        static std::once_flag once;
        std::call_once(once, [&] { story += " by LP " + std::to_string(me); });
        std::lock_guard<std::mutex> lock(mutex);
        if (!marks.erase(hash % 16))
            marks.insert(hash % 16);
        recent.push_back(me);
        hash = mix(hash, *marks.insert(20).first + ++visits["the place called " + std::to_string(hash % 30)] + recent.size());
        journal() << story << ' ' << std::hex << hash << '\n';
        std::cout << (hash % 2 ? std::fixed : std::scientific) << std::setprecision(hash % 5);
    }
    /* A number may well equal the address of a global. */
    std::ostringstream() << reinterpret_cast<uintptr_t>(&marks);
    std::ostringstream text;
    text << std::setw(20) << std::setfill('.') << hash << ' ' << story;
    std::cout << me << " at " << now << ": " << text.str() << std::endl;
#ifdef WIDE
    static std::istringstream numbers("1 2 3");
    if (int number; now > 5 && numbers >> number)
        std::cout << "read " << number << '\n';
#endif
#ifdef THROWS
    if (now > 5)
        throw std::length_error("too late");
#endif
    hop(now, nullptr, 0);
}
