import { defineJob, http } from "pollwright";

interface Weather {
  temperature: number;
  humidity: number;
  /** Null while the vane is iced up. */
  wind: { speed: number } | null;
}

export default defineJob({
  every: "5s",
  runAtStart: true,
  use: { api: http(process.env.WEATHER_URL || "http://127.0.0.1:8080", { requestTimeout: "3s" }) },
  async run({ use, gauge }) {
    const weather = await use.api.json<Weather>("/v1/current", { query: { station: "roof" } });
    gauge("weather_temperature_celsius", weather.temperature);
    gauge("weather_humidity_ratio", weather.humidity / 100);
    gauge("weather_wind_speed_meters_per_second", weather.wind?.speed);
    return weather;
  },
});
