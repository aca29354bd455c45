#include "base/text.hpp"
#include "bus/interfaces.hpp"
#include "sync/lookups.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

using cache::App;
using cache::Service;
using protocol::Description;
using Reach = cache::Removals::Reach;
using sync::ServerBindings;
using wire::Entry;
using wire::Writer;

void read_put_entry(Entry& entry, cache::Put& put) {
    if (entry.is("lease")) put.lease = entry.count();
    else wire::read_entry(entry, put.options);
}

void put(Service& service, Incoming& incoming, App& app) {
    cache::Put request{std::string{incoming.in.text()}};
    const std::string_view bytes = incoming.in.bytes();
    incoming.in.dictionary([&](Entry& entry) { read_put_entry(entry, request); });
    service.writes().put(app, request, bytes, incoming.answer<Description>(wire::write_description));
}

void put_fd(Service& service, Incoming& incoming, App& app) {
    cache::Put request{std::string{incoming.in.text()}};
    cache::PutSource upload{incoming.in.descriptor()};
    incoming.in.dictionary([&](Entry& entry) {
        if (entry.is("size")) upload.size = entry.count();
        else if (entry.is("offset")) upload.offset = entry.count();
        else read_put_entry(entry, request);
    });
    service.streamed_puts().start(app, incoming.client, std::move(request), std::move(upload),
                                  incoming.answer<Description>(wire::write_description));
}

void write_outcomes(Writer& out, const cache::Writes::Outcomes& outcomes) {
    out.container('a', "a{sv}", [&] {
        for (const auto& outcome : outcomes) {
            out.dictionary([&] {
                if (outcome.ok()) {
                    wire::write_entries(out, outcome.value());
                } else {
                    out.entry("error", to_string(outcome.error().code()));
                    out.entry("message", outcome.error().what());
                }
            });
        }
    });
}

void put_many(Service& service, Incoming& incoming, App& app) {
    wire::Reader& in = incoming.in;
    std::vector<cache::BatchItem> items;
    in.structs([&] {
        base::check_count("objects per batch", items.size() + 1, protocol::max_batch_items);
        items.push_back({{std::string{in.text()}}, in.bytes()});
        in.dictionary([&](Entry& entry) { read_put_entry(entry, items.back().put); });
    });
    service.writes().put_many(app, items, incoming.answer<cache::Writes::Outcomes>(write_outcomes));
}

void get(const ServerBindings& servers, Incoming& incoming, App& app) {
    const std::string id{incoming.in.text()};
    GetOptions options;
    auto form = cache::BodyForm::Bytes;
    bool counts = true;
    incoming.in.dictionary([&](Entry& entry) {
        if (entry.is("again")) counts = !entry.boolean();
        else if (!entry.is("accept-fd")) wire::read_entry(entry, options);
        else if (entry.boolean()) form = cache::BodyForm::Either;
    });
    sync::get(servers, app, id, options, form, counts,
              incoming.answer<cache::Found>([](Writer& out, const auto& found) {
                  out << wire::Bytes{found.bytes};
                  out.dictionary([&] {
                      wire::write_entries(out, found.description);
                      if (found.file) out.entry("fd", wire::Fd{found.file->get()});
                  });
              }));
}

void get_fd(const ServerBindings& servers, Incoming& incoming, App& app) {
    const std::string id{incoming.in.text()};
    sync::get(servers, app, id, wire::read_options<GetOptions>(incoming.in), cache::BodyForm::Descriptor, true,
              incoming.answer<cache::Found>([](Writer& out, const auto& found) {
                  wire::write_description(out << wire::Fd{found.file->get()}, found.description);
              }));
}

void get_many(const ServerBindings& servers, Incoming& incoming, App& app) {
    const auto ids = incoming.in.texts("ids per batch", protocol::max_batch_items);
    const auto write = [ids](Writer& out, const std::vector<cache::BatchAnswer>& batch) {
        std::vector<std::size_t> hits;
        std::vector<std::string> deferred;
        for (std::size_t i = 0; i < ids.size(); ++i) {
            if (batch[i].found) hits.push_back(i);
            if (batch[i].deferred || batch[i].remote) deferred.push_back(ids[i]);
        }
        out.structs("(saya{sv})", hits, [&](std::size_t i) {
            wire::write_description(out << ids[i] << wire::Bytes{batch[i].found->bytes},
                                    batch[i].found->description);
        });
        out << deferred;
    };
    sync::get_many(servers, app, ids, wire::read_options<GetOptions>(incoming.in), true,
                   incoming.answer<std::vector<cache::BatchAnswer>>(write));
}

void stat(Service& service, Incoming& incoming, App& app) {
    const std::string id{incoming.in.text()};
    incoming.answer<Description>(wire::write_description)(
        service.reads().stat(app, id, wire::read_options<GetOptions>(incoming.in)));
}

void write_descriptions(Writer& out, const Page<Description>& page) {
    out.container('a', "a{sv}", [&] {
        for (const Description& description : page.items) wire::write_description(out, description);
    });
    out << page.next;
}

void write_ids(Writer& out, const Page<Description>& page) {
    out.container('a', "s", [&] {
        for (const Description& description : page.items) out << description.info.id;
    });
    out << page.next;
}

template <auto Write>
void list(Service& service, Incoming& incoming, App& app) {
    const std::string_view pattern = incoming.in.text();
    incoming.answer<Page<Description>>(Write)(
        service.reads().list(app, pattern, wire::read_options<ListOptions>(incoming.in)));
}

void versions(Service& service, Incoming& incoming, App& app) {
    const std::string id{incoming.in.text()};
    incoming.answer<Page<Description>>(write_descriptions)(
        service.reads().versions(app, id, wire::read_options<ListOptions>(incoming.in)));
}

template <bool Pin>
void set_pin(Service& service, Incoming& incoming, App& app) {
    service.writes().set_pin(app, std::string{incoming.in.text()}, Pin,
                             incoming.answer<Description>(wire::write_description));
}

void read_reach(Entry& entry, Reach& reach) {
    if (entry.is("local-only") && entry.boolean()) reach = Reach::Device;
}

void remove(const ServerBindings& servers, Incoming& incoming, App& app) {
    const std::string id{incoming.in.text()};
    std::optional<Version> if_version;
    Reach reach = Reach::Everywhere;
    incoming.in.dictionary([&](Entry& entry) {
        if (entry.is("if-version")) if_version = entry.count();
        else read_reach(entry, reach);
    });
    sync::remove(servers, app, id, if_version, reach,
                 incoming.answer<std::uint64_t>([](Writer& out, std::uint64_t count) { out << (count != 0); }));
}

void invalidate(Service& service, Incoming& incoming, App& app) {
    const auto tags = incoming.in.texts("tags", protocol::max_tags);
    Reach reach = Reach::Everywhere;
    incoming.in.dictionary([&](Entry& entry) { read_reach(entry, reach); });
    service.removals().invalidate(app, tags, reach, incoming.answer<std::uint64_t>());
}

void clear(Service& service, Incoming& incoming, App& app) {
    ClearOptions options;
    incoming.in.dictionary([&](Entry& entry) {
        if (entry.is("keep-pinned")) options.keep_pinned = entry.boolean();
    });
    service.removals().clear(app, options, incoming.answer<std::uint64_t>());
}

} // namespace

wire::Interface objects(Gateway& gateway, ServerBindings& servers) {
    const wire::Argument id{"s", "id"};
    const wire::Argument info{"a{sv}", "info"};
    const wire::Argument infos{"aa{sv}", "infos"};
    const wire::Argument next{"s", "next"};
    const wire::Argument count{"t", "count"};
    return {wire::objects_interface,
            {
                gateway.method("Put", {id, {"ay", "data"}}, {info}, put),
                gateway.method("PutFd", {id, {"h", "source"}}, {info}, put_fd),
                gateway.method("PutMany", {{"a(saya{sv})", "objects"}}, {{"aa{sv}", "outcomes"}}, put_many),
                gateway.method("Get", {id}, {{"ay", "data"}, info}, with(servers, get)),
                gateway.method("GetFd", {id}, {{"h", "file"}, info}, with(servers, get_fd)),
                gateway.method("GetMany", {{"as", "ids"}}, {{"a(saya{sv})", "found"}, {"as", "deferred"}},
                               with(servers, get_many)),
                gateway.method("Stat", {id}, {info}, stat),
                gateway.method("List", {{"s", "pattern"}}, {{"as", "ids"}, next}, list<write_ids>),
                gateway.method("ListInfo", {{"s", "pattern"}}, {infos, next}, list<write_descriptions>),
                gateway.method("Versions", {id}, {infos, next}, versions),
                gateway.method("Pin", {id}, {info}, set_pin<true>),
                gateway.method("Unpin", {id}, {info}, set_pin<false>),
                gateway.method("Remove", {id}, {{"b", "existed"}}, with(servers, remove)),
                gateway.method("Invalidate", {{"as", "tags"}}, {count}, invalidate),
                gateway.method("Clear", {}, {count}, clear),
            },
            {},
            {{"Version", 1U}}};
}

} // namespace objectcache::bus
