#include "http/downloads.hpp"

#include "http_client/connection_pool.hpp"

#include <algorithm>

namespace objectcache::http {
namespace {

/// How long after the last download connections stay open for the next.
constexpr Duration keep_alive = std::chrono::seconds{30};

} // namespace

Downloads::Downloads(system::EventLoop& loop, const system::Clock& clock, cache::Service& service,
                     device::Device& device, Settings settings)
    : loop_{loop}, clock_{clock}, service_{service}, device_{device}, settings_{std::move(settings)},
      responses_{service, clock}, starter_{loop, [this] { start_waiting(); }}, closer_{loop,
                                                                                       [this] { close_idle(); }} {
    listeners_.push_back(device_.changed.connect([this](device::Device::Change) { renew_connections(); }));
}

Route Downloads::route_of(const cache::App& app, const Url& url) const {
    return route_for(settings_, app.registration().app_id, app.registration().uid, url);
}

std::vector<std::shared_ptr<Download>> Downloads::all() const {
    std::vector<std::shared_ptr<Download>> downloads;
    for (const auto& line : lines_)
        downloads.insert(downloads.end(), line.second.downloads.begin(), line.second.downloads.end());
    return downloads;
}

std::shared_ptr<Download> Downloads::join(const cache::App& app, const Request& request, bool exactly) {
    if (const auto line = lines_.find(app.key()); line != lines_.end())
        for (const auto& download : line->second.downloads)
            if (download->admit(request, exactly)) return download;
    return nullptr;
}

std::shared_ptr<Download> Downloads::add(Order order) {
    (void)route_of(*order.app, order.request.url);
    auto& downloads = lines_[order.app->key()].downloads;
    starter_.start({});
    return downloads.emplace_back(std::make_shared<Download>(*this, std::move(order)));
}

std::size_t Downloads::count(const cache::App& app) const {
    const auto line = lines_.find(app.key());
    return line != lines_.end() ? line->second.downloads.size() : 0;
}

bool Downloads::idle() const {
    return std::all_of(lines_.begin(), lines_.end(),
                       [](const auto& line) { return line.second.downloads.empty(); });
}

// Downloads start in their order, so those that run are at the front of their line. Those that
// fetch ahead have a limit of their own, and must not keep a reader waiting.
void Downloads::start_waiting() {
    std::vector<std::shared_ptr<Download>> due;
    for (const auto& line : lines_) {
        std::size_t place = 0;
        for (const auto& download : line.second.downloads)
            if ((download->order().request.ahead || place++ < settings_.transfers) && download->is_waiting())
                due.push_back(download);
    }
    for (const auto& download : due)
        if (const auto started = base::attempt([&] { download->start(); }); !started.ok())
            download->fail(started.error());
}

std::pair<std::shared_ptr<ConnectionPool>, Route> Downloads::dial(const cache::App& app, const Url& url) {
    Route route = route_of(app, url);
    std::shared_ptr<ConnectionPool>& pool = lines_[app.key()].pool;
    if (!pool) pool = std::make_shared<ConnectionPool>(loop_);
    return {pool, std::move(route)};
}

void Downloads::outdate_earlier(const Download& stored) {
    for (const auto& earlier : lines_[stored.order().app->key()].downloads) {
        if (earlier.get() == &stored) return;
        const Request& request = earlier->order().request;
        if (request.url.text == stored.order().request.url.text && stored.suits(request)) earlier->outdate();
    }
}

void Downloads::retire(const Download& download) {
    lines_[download.order().app->key()].downloads.remove_if(
        [&](const auto& each) { return each.get() == &download; });
    service_.store().note_activity();
    starter_.start({});
    closer_.start(keep_alive);
}

void Downloads::close_idle() {
    std::erase_if(lines_, [](const auto& line) { return line.second.downloads.empty(); });
    service_.store().note_activity(); // Which ends in giving the memory back.
}

void Downloads::renew_connections() {
    for (auto& line : lines_) line.second.pool.reset();
    for (const auto& download : all()) download->reconnect();
}

void Downloads::reconfigure(Settings settings) {
    if (settings == settings_) return;
    const Settings before = std::exchange(settings_, std::move(settings));
    for (auto& line : lines_) line.second.pool.reset();
    for (const auto& download : all()) {
        const Order& order = download->order();
        const auto allowed = base::attempt([&] {
            const store::Registration& owner = order.app->registration();
            if (route_of(*order.app, order.request.url).access <
                route_for(before, owner.app_id, owner.uid, order.request.url).access)
                throw private_address_denied(order.request.url);
        });
        if (!allowed.ok()) download->fail(allowed.error());
    }
    starter_.start({});
}

void Downloads::end_all(const cache::App* app, const Error& why) {
    for (const auto& download : all())
        if (app == nullptr || download->order().app.get() == app) download->fail(why);
}

} // namespace objectcache::http
