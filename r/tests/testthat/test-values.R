test_that("NA is a blank in every type of column", {
  stations <- three_stations(
    height = c(1 / 3, NA, 2), count = c(NA, 2L, 5L), cover = factor(c("open", NA, "wood"))
  )
  records <- three_records(c("a", "a", NA), occasion = 1:3, sex = c("F", NA, NA))
  survey <- tiny(records, stations)
  expect_identical(survey$stations$height, c(1 / 3, NA, 2))
  expect_identical(survey$stations$count, c(NA, 2, 5))
  expect_identical(survey$stations$cover, c("open", NA, "wood"))
  expect_identical(survey$detections$individual, c("a", "a", NA))
  expect_identical(survey$detections$occasion, 1:3)
  known <- tiny(three_records(occasion = 1:3, flank = "L", known = c(NA, NA, TRUE)))
  expect_identical(known$individuals$side[order(known$individuals$individual)], c("left", "complete"))
})

test_that("a factor gives its labels, and stays a factor if they are numbers", {
  records <- three_records(factor(c(30, 30, 100)), occasion = factor(c(5, 2, 9)))
  survey <- tiny(records, three_stations(zone = factor(c(3, 1, 2), levels = 0:3), slope = c(3, 1, 2)))
  expect_identical(survey$detections$individual, c("30", "30", "100"))
  expect_identical(survey$detections$occasion, c(5L, 2L, 9L))
  expect_identical(survey$stations$zone, c("3", "1", "2"))
  expect_identical(survey$stations$slope, c(3, 1, 2))
})

test_that("a baseline that is not kept is a warning", {
  cover <- factor(c("dense", "open", "open"))
  expect_no_warning(tiny(stations = three_stations(cover = cover)))
  expect_warning(
    tiny(stations = three_stations(cover = relevel(cover, "open"))),
    "relevel(cover, \"open\")",
    fixed = TRUE, class = "partialid_warning"
  )
})

test_that("doubles serve as counts and as names", {
  survey <- tiny(three_records(c(1e5, 1e5, 985112003456789), occasion = c(1, 2, 3)), occasions = 6)
  expect_identical(survey$n_occasions, 6L)
  expect_setequal(survey$individuals$individual, c("100000", "985112003456789"))
  expect_error(tiny(occasions = 6.5), "6.5", class = "partialid_data_error")
})

test_that("times keep the clock that R prints, and dates their day", {
  clock <- c("2024-03-09 23:30:00", "2024-03-10 03:30:00", "2024-03-11 00:00:01")
  stations <- three_stations(setup = as.Date("2024-03-08"), retrieval = as.Date("2024-03-12"))
  for (zone in c("America/New_York", "UTC", "")) {
    withr::local_timezone("Asia/Kolkata")
    survey <- tiny(three_records(timestamp = as.POSIXct(clock, tz = zone)), stations)
    expect_identical(format(survey$detections$timestamp), clock)
    expect_identical(survey$detections$occasion, 2:4)
  }
  expect_identical(survey$period[1], as.Date("2024-03-08"))

  time <- structure(c(84600, 12600, 1), units = "secs", class = c("hms", "difftime"))
  apart <- tiny(three_records(date = as.Date(clock), time = time), start = as.Date("2024-03-09"))
  expect_identical(format(apart$detections$timestamp), clock)
})

test_that("text of any script and encoding comes back as it went", {
  names <- c("\u864e", iconv("Ni\u00f1a", "UTF-8", "latin1"))
  stations <- three_stations(cover = c("r\u00edo", "r\u00edo", "\u68ee"))
  names(stations)[4] <- "vegetaci\u00f3n"
  survey <- tiny(three_records(names[c(1, 1, 2)], occasion = 1:3), stations)
  expect_identical(survey$detections$individual, c("\u864e", "\u864e", "Ni\u00f1a"))
  expect_identical(survey$stations[4], stations[4])

  withr::local_locale(LC_CTYPE = "C")
  unmarked <- rawToChar(charToRaw("Ni\u00f1a"))
  survey <- tiny(three_records(unmarked, occasion = 1:3))
  expect_identical(charToRaw(survey$individuals$individual), charToRaw("Ni\u00f1a"))
  expect_error(
    tiny(three_records(c("a", "a", rawToChar(as.raw(c(0x4e, 0xf1)))), occasion = 1:3)),
    "'individual'.*row 3.*fileEncoding",
    class = "partialid_data_error"
  )
})

test_that("a matrix keeps its shape, and is matched by its row names", {
  effort <- rbind(A = c(1, 1, 0, 1), B = c(1, 1, 1, 0.5), C = c(0, 0, 1, 1))
  expect_identical(tiny(operation = unname(effort))$effort, unname(effort))
  expect_identical(tiny(operation = effort[3:1, ])$effort, unname(effort))
  expect_identical(tiny(operation = as.data.frame(effort[3:1, ]))$effort, unname(effort))

  codes <- rbind(one = c(1L, 0L, 1L), two = c(0L, 2L, 2L))
  expect_identical(read_histories(codes)$codes, unname(codes))
  expect_identical(read_histories(codes)$ids, c("one", "two"))
  expect_identical(read_histories(c("101", "022"))$codes, unname(codes))
})

test_that("a vector's names count only where the option has keys", {
  codes <- rbind(a = c(1, 0, 1), b = c(0, 2, 2))
  histories <- read_histories(codes, known = c(a = TRUE, b = FALSE), intervals = c(`5` = 1, `6` = 2))
  expect_identical(histories$known, c(TRUE, FALSE))
  expect_identical(histories$intervals, c(1, 2))
  expect_identical(read_histories(codes, known = c(0, 1))$known, c(FALSE, TRUE))

  records <- data.frame(who = c("a", "a"), station = c("A", "B"), occasion = 1:2)
  expect_identical(tiny(records, columns = c(individual = "who"))$individuals$individual, "a")
  made <- TwoFlank(sigma = ~sex)$simulate(
    station_grid(3, 3, occasions = 3),
    N = 20, lambda_single = 0.2, sigma = c(F = 0.4, M = 0.7), share = c(F = 0.6), seed = 1
  )
  expect_identical(made$truth$parameters$`sigma[M]`, 0.7)
})

test_that("one value serves where Python wants a list", {
  expect_identical(TwoFlank(traits = "sex")$traits, "sex")
  expect_identical(Survival(phi = ~age, phi_age_bins = 1)$phi_age_bins, 1L)
})

test_that("a formula goes as it was written, however long", {
  model <- TwoFlank(lambda_single = ~ `tree cover` + I(x^2) + (1 | station))
  expect_identical(model$lambda_single, "~`tree cover` + I(x^2) + (1 | station)")
  expect_identical(TwoFlank(sigma = ~`age class`)$sigma, "~`age class`")
  long <- paste0("~", paste0("covariate", 1:30, collapse = " + "))
  expect_identical(SCR(lambda0 = as.formula(long))$lambda0, long)
  expect_error(SCR(lambda0 = sigma ~ sex), "lambda0 = ~sex", class = "partialid_model_error")
})

test_that("what cannot be carried over is refused by name", {
  stations <- three_stations()
  stations$photos <- list(1, 2:3, 4)
  expect_error(tiny(stations = stations), "'photos' of `stations`", class = "partialid_data_error")
  expect_error(tiny(stations = cbind(three_stations(), x = 1)), "'x' is there twice")
  expect_error(tiny(columns = list(individual = "a", "b")), "number 2 has none")
  expect_error(Estimator(SCR(), prepare = identity), "`prepare` is an R function")
  expect_error(tiny(state_space = structure(list(), class = "sfg")), "an sf object")
})
