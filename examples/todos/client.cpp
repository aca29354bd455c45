// Calls a JSON API through a MethodCache. Every call is a POST, so HTTP's own caching could do nothing here.
// Usage: todos URL METHOD ARGS     For example: todos http://127.0.0.1:8000 list '{"owner": "ann"}'

#include <curl/curl.h>
#include <objectcache/model/method_cache.hpp>

#include <iostream>

using namespace objectcache;
using model::Json;

namespace {

std::size_t collect(char* data, std::size_t size, std::size_t count, void* answer) {
    static_cast<std::string*>(answer)->append(data, size * count);
    return size * count;
}

Json post(const std::string& url, const Json& args) {
    const std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> curl{curl_easy_init(), curl_easy_cleanup};
    const std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)> headers{
        curl_slist_append(nullptr, "Content-Type: application/json"), curl_slist_free_all};
    const std::string body = args.dump();
    std::string answer;
    curl_easy_setopt(curl.get(), CURLOPT_URL, url.c_str());
    curl_easy_setopt(curl.get(), CURLOPT_HTTPHEADER, headers.get());
    curl_easy_setopt(curl.get(), CURLOPT_POSTFIELDS, body.c_str());
    curl_easy_setopt(curl.get(), CURLOPT_TIMEOUT, 10L);
    curl_easy_setopt(curl.get(), CURLOPT_WRITEFUNCTION, collect);
    curl_easy_setopt(curl.get(), CURLOPT_WRITEDATA, &answer);
    const CURLcode outcome = curl_easy_perform(curl.get());
    long status = 0;
    curl_easy_getinfo(curl.get(), CURLINFO_RESPONSE_CODE, &status);

    // A ServiceError says that the call is over. After a timeout, a write may still happen.
    if (outcome == CURLE_COULDNT_CONNECT) throw model::ServiceError{"unreachable", "the server cannot be reached"};
    if (outcome != CURLE_OK) throw std::runtime_error{curl_easy_strerror(outcome)};
    if (status != 200)
        throw model::ServiceError{std::to_string(status), "the server says " + std::to_string(status)};
    return Json::parse(answer);
}

} // namespace

int main(int argc, char** argv) try {
    if (argc != 4) {
        std::cerr << "Usage: todos URL list|get|add|finish ARGS-AS-JSON\n";
        return 2;
    }
    const std::string url = argv[1];
    const std::string method = argv[2];
    const Json args = Json::parse(argv[3]);

    Cache cache{"org.example.Todos"};
    const model::MethodCache api{cache, url, model::Model::load(MODEL_FILE)};
    const Json result =
        api.call({.method = "Todos." + method, .args = args}, [&] { return post(url + "/" + method, args); });

    std::cout << result.dump(-1, ' ', true) << '\n';
    if (api.statistics().hits != 0) std::cerr << "(from the cache)\n";
    return 0;
} catch (const std::exception& error) {
    std::cerr << "todos: " << error.what() << '\n';
    return 1;
}
