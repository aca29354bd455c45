// Pfeifer's subscription service on D-Bus. It knows nothing of the cache.
// Usage: subscription-service [--quiet] [BUS-ADDRESS]     The default is the session bus.

#include <systemd/sd-bus.h>

#include <cstdlib>
#include <cstring>
#include <iostream>
#include <set>
#include <string>
#include <vector>

namespace {

struct Service {
    /// Pairs of a subscriber's id and a title.
    std::set<std::pair<std::string, std::string>> ties{
        {"joe", "Mickey Mouse"}, {"joe", "Superman"}, {"dan", "Superman"}};
    bool quiet = false;
};

/// The object's name, if it is below `parent`.
std::string name_below(const char* parent, sd_bus_message* call) {
    char* decoded = nullptr;
    if (sd_bus_path_decode(sd_bus_message_get_path(call), parent, &decoded) <= 0) return {};
    std::string name = decoded;
    std::free(decoded);
    return name;
}

int reply_with(sd_bus_message* call, std::vector<const char*> names) {
    names.push_back(nullptr);
    sd_bus_message* reply = nullptr;
    int result = sd_bus_message_new_method_return(call, &reply);
    if (result >= 0) result = sd_bus_message_append_strv(reply, const_cast<char**>(names.data()));
    if (result >= 0) result = sd_bus_send(nullptr, reply, nullptr);
    sd_bus_message_unref(reply);
    return result;
}

int serve_subscription(Service& service, const std::string& title, sd_bus_message* call) {
    const auto is = [&](const char* name) {
        return sd_bus_message_is_method_call(call, "org.example.Subscription", name);
    };
    if (is("GetTitle")) return sd_bus_reply_method_return(call, "s", title.c_str());
    if (!is("GetSubscriberList")) return 0;
    std::vector<const char*> ids;
    for (const auto& tie : service.ties)
        if (tie.second == title) ids.push_back(tie.first.c_str());
    return reply_with(call, ids);
}

int serve_subscriber(Service& service, const std::string& id, sd_bus_message* call) {
    const auto is = [&](const char* name) {
        return sd_bus_message_is_method_call(call, "org.example.Subscriber", name);
    };
    if (is("GetID")) return sd_bus_reply_method_return(call, "s", id.c_str());
    if (is("GetSubscriptionList")) {
        std::vector<const char*> titles;
        for (const auto& tie : service.ties)
            if (tie.first == id) titles.push_back(tie.second.c_str());
        return reply_with(call, titles);
    }
    if (!is("AddSubscription") && !is("RemoveSubscription")) return 0;

    const char* title = nullptr;
    if (const int result = sd_bus_message_read(call, "s", &title); result < 0) return result;
    if (is("AddSubscription")) service.ties.emplace(id, title);
    else if (service.ties.erase({id, title}) == 0)
        return sd_bus_reply_method_errorf(call, "org.example.Error.NotSubscribed", "there is no such subscription");
    return sd_bus_reply_method_return(call, "");
}

int serve(sd_bus_message* call, void* data, sd_bus_error* /*error*/) {
    Service& service = *static_cast<Service*>(data);
    if (!service.quiet)
        std::cout << sd_bus_message_get_member(call) << ' ' << sd_bus_message_get_path(call) << std::endl;
    if (const std::string id = name_below("/org/example/Subscriber", call); !id.empty())
        return serve_subscriber(service, id, call);
    const std::string title = name_below("/org/example/Subscription", call);
    return title.empty() ? 0 : serve_subscription(service, title, call);
}

int connect(sd_bus*& bus, const char* address) {
    if (address == nullptr) return sd_bus_open_user(&bus);
    int result = sd_bus_new(&bus);
    if (result >= 0) result = sd_bus_set_address(bus, address);
    if (result >= 0) result = sd_bus_set_bus_client(bus, 1);
    return result >= 0 ? sd_bus_start(bus) : result;
}

} // namespace

int main(int argc, char** argv) {
    Service service;
    service.quiet = argc > 1 && std::strcmp(argv[1], "--quiet") == 0;
    sd_bus* bus = nullptr;
    int result = connect(bus, argv[service.quiet ? 2 : 1]);
    if (result >= 0) result = sd_bus_add_fallback(bus, nullptr, "/org/example", serve, &service);
    if (result >= 0) result = sd_bus_request_name(bus, "org.example.Subscriptions", 0);
    if (result >= 0) std::cout << "ready" << std::endl;
    while (result >= 0) {
        result = sd_bus_process(bus, nullptr);
        if (result == 0) result = sd_bus_wait(bus, UINT64_MAX);
    }
    std::cerr << "subscription-service: " << std::strerror(-result) << '\n';
    sd_bus_unref(bus);
    return 1;
}
