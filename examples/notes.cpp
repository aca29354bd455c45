// Notes that stay in step on all of a user's devices.
//
// Usage: notes URL CREDENTIAL_FILE
// The line "TITLE TEXT" saves a note, and "TITLE" alone removes it. Notes are printed as they change.

#include <objectcache/cache.hpp>
#include <poll.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <fstream>
#include <iostream>

namespace {

using objectcache::Cache;
using objectcache::Event;

void show(Cache& cache, const std::string& id) {
    // After a conflict there is no note until the winner has arrived, which another event then tells.
    if (const auto note = cache.get(id, {.local_only = true})) std::cout << id << ": " << note->text() << '\n';
}

/// Keeps both versions, by saving the losing one as a note of its own. What has lost only with its atomic group,
/// and has no rival, keeps its id.
void resolve_conflicts(Cache& cache) {
    for (auto conflicts = cache.conflicts(); !conflicts.empty(); conflicts = cache.conflicts()) {
        const objectcache::Conflict& conflict = conflicts.back();
        if (const auto loser = cache.read_conflict(conflict.id)) {
            const bool has_rival = conflict.group == 0 || cache.get(conflict.id);
            const std::string suffix = "-" + std::to_string(conflict.time.time_since_epoch().count());
            cache.put(has_rival ? conflict.id + suffix : conflict.id, loser->text(), {.type = conflict.type});
        }
        cache.resolve_conflict(conflict.id, objectcache::Side::Theirs);
    }
}

/// Events tell only of what happens while the app runs, so this catches up with the rest.
void reload(Cache& cache) {
    resolve_conflicts(cache);
    cache.send_orphans();
    for (const std::string& id : cache.list("^note/")) show(cache, id);
}

void on_event(Cache& cache, const Event& event) {
    if (event.kind == Event::Kind::Progress) {
        const objectcache::CollectionStatus notes = cache.server_status().collections;
        if (!notes.complete)
            std::cout << notes.present << " of " << notes.objects << " notes"
                      << (notes.fits ? "\n" : "; no room\n");
    } else if (event.kind == Event::Kind::Conflict) {
        resolve_conflicts(cache);
    } else if (event.id.empty()) {
        reload(cache);
    } else if (event.kind == Event::Kind::Removed) {
        std::cout << event.id << ": (removed)\n";
    } else {
        show(cache, event.id);
    }
}

void save(Cache& cache, const std::string& line) {
    const std::size_t space = line.find(' ');
    const std::string id = "note/" + line.substr(0, space);
    if (space == std::string::npos) cache.remove(id);
    else cache.put(id, line.substr(space + 1), {.type = "text/plain"});
}

void run(const std::string& url, const std::string& credential) {
    Cache cache{"org.example.Notes"};
    cache.add_rule({"^note/", {{"replicate", "1"}}});
    cache.set_server(url, {.credential = credential, .adopt = true});
    const auto watch = cache.watch([&](const Event& event) { on_event(cache, event); }, "^note/");
    reload(cache);

    std::array<pollfd, 2> sources{{{STDIN_FILENO, POLLIN, 0}, {cache.event_fd(), POLLIN, 0}}};
    for (std::string line; ::poll(sources.data(), sources.size(), -1) > 0; cache.dispatch()) {
        if (sources[0].revents == 0) continue;
        if (!std::getline(std::cin, line)) return;
        save(cache, line);
    }
}

} // namespace

int main(int argc, char** argv) {
    std::string credential;
    if (argc != 3 || !(std::ifstream{argv[2]} >> credential)) {
        std::cerr << "Usage: notes URL CREDENTIAL_FILE\n";
        return 2;
    }
    std::setvbuf(stdin, nullptr, _IONBF, 0); // poll() does not see what a buffer holds.
    std::cout << std::unitbuf;
    try {
        run(argv[1], credential);
    } catch (const objectcache::Error& error) {
        std::cerr << "notes: " << error.what() << '\n';
        return 1;
    }
}
