# A straight stretch of a survey, and the times at which the course is at its ends.

uint32 drone
geometry_msgs/Point start
geometry_msgs/Point end
float64 start_time
float64 end_time
